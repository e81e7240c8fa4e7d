# Writes simulated counts, and what glmmTMB and mgcv make of them. Run in this folder: Rscript make.R
suppressMessages({library(glmmTMB); library(mgcv)})
set.seed(1)
stations <- data.frame(x = round(runif(20, 0, 10000)), y = round(runif(20, 0, 10000)))
years <- c(2001, 2002, 2005, 2006, 2011, 2013)
d <- expand.grid(station = 1:20, visit = 1:6, replicate = 1:2)
d <- cbind(stations[d$station, ], year = years[d$visit], d)
space <- exp(-as.matrix(dist(stations)) / 2500)
fading <- exp(-as.matrix(dist(years)) / 4)
walk <- outer(years, years, pmin) - (2001 - 2.4)
walk <- walk / max(walk)
roots <- function(time) list(
  lasting = t(chol(space))[d$station, ],
  changing = t(chol(kronecker(time, space)))[d$station + 20 * (d$visit - 1), ],
  level = t(chol(time))[d$visit, ])
eta <- 2 + Reduce(`+`, Map(function(z, sd) z %*% rnorm(ncol(z), sd = sd), roots(fading), c(0.6, 0.5, 0.6)))
d$count <- rpois(nrow(d), exp(eta))
d$value <- round(drop(eta) + rnorm(nrow(d), sd = 0.3), 4)
write.csv(d[c("x", "y", "year", "count", "value")], "simulated.csv", row.names = FALSE)

# glmmTMB: Poisson counts, a new field each year with the lasting field's range, by Laplace's approximation.
d$position <- numFactor(d$x, d$y)
d$all <- factor(1)
d$time <- factor(d$year)
m <- glmmTMB(count ~ exp(position + 0 | all) + exp(position + 0 | time) + (1 | time), d, poisson,
             start = list(theta = c(-1, 8, -1, 8, -1)), map = list(theta = factor(c(1, 2, 3, 2, 4))))
theta <- unname(m$fit$par[names(m$fit$par) == "theta"])
row <- function(case, name, value) data.frame(case, name, value = signif(value, 8))
found <- row("independent", c("partial_sill", "range", "partial_sill_time", "variance_time", "log_likelihood"),
             c(exp(theta * c(2, 1, 2, 2)), logLik(m)))

# mgcv: Gaussian values, with the ranges held, by REML.
for (case in c("autoregressive", "random_walk")) {
  z <- roots(if (case == "random_walk") walk else fading)
  g <- gam(d$value ~ lasting + changing + level, data = z, method = "REML",
           paraPen = lapply(z, function(one) list(diag(ncol(one)))))
  p <- predict(g, se.fit = TRUE)
  found <- rbind(found, row(case, c("partial_sill", "partial_sill_time", "variance_time", "nugget", "mean", "se"),
                            unname(c(g$reml.scale / g$sp, g$reml.scale, p$fit[50], p$se.fit[50]))))
}
write.csv(found, "expected.csv", row.names = FALSE)
