# Simulates sites, and writes mgcv's fits of a cubic regression spline to them. Run in this folder.
library(mgcv)
set.seed(3)
depth <- round(runif(120, 2, 60), 1)
sites <- data.frame(depth, value = round(sin(depth / 9) + rnorm(120, 0, 0.3), 3), count = rpois(120, exp(2 - (depth / 15 - 2)^2)))
write.csv(sites, "simulated.csv", row.names = FALSE)
at <- data.frame(depth = seq(min(depth), max(depth), length.out = 11))
rows <- lapply(list(c("value", "gaussian"), c("count", "poisson")), function(model) {
  fit <- gam(as.formula(paste(model[1], "~ s(depth, bs = 'cr', k = 10)")), model[2], sites, method = "REML")
  link <- predict(fit, at, se.fit = TRUE)
  term <- predict(fit, at, type = "terms", se.fit = TRUE)
  data.frame(response = model[1], family = model[2], at, link = link$fit, effect = term$fit[, 1], se = term$se.fit[, 1], edf = sum(fit$edf) - 1)
})
write.csv(format(do.call(rbind, rows), digits = 7, trim = TRUE), "expected.csv", row.names = FALSE, quote = FALSE)
