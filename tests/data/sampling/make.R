# Simulates two surveys, and writes what MASS::glmmPQL and mgcv find in them. Run here: Rscript make.R
suppressMessages({library(MASS); library(nlme); library(mgcv)})
set.seed(20)
n <- 90
RANGE <- 250
d <- data.frame(x = round(runif(n, 0, 1000)), y = round(runif(n, 0, 1000)), depth = round(rnorm(n), 3),
                area = round(runif(n, 0.5, 2), 2), block = rep(1:15, each = 6), trials = sample(10:30, n, TRUE))
root <- t(chol(exp(-as.matrix(dist(d[c("x", "y")])) / RANGE)))
field <- 0.8 * drop(root %*% rnorm(n))
grouped <- 0.7 * rnorm(15)[d$block]
eta <- 0.4 * d$depth + field
d$count <- rnbinom(n, mu = d$area * exp(2.2 + eta), size = 5)
d$block_count <- rnbinom(n, mu = d$area * exp(2 + 0.4 * d$depth + grouped), size = 6)
d$successes <- rbinom(n, d$trials, plogis(-0.5 + eta + grouped + 0.5 * rnorm(n)))
d$amount <- signif(rgamma(n, 4, 4 / exp(1 + eta)), 6)
write.csv(d, "simulated_counts.csv", row.names = FALSE)

rows <- list()
keep <- function(case, ...) {
  values <- c(...)
  rows[[length(rows) + 1]] <<- data.frame(case = case, name = names(values), value = signif(values, 10))
}

# glmmPQL stops when eta moves by a thousandth, and always uses ML. These copies change only those two things.
edited <- function(method) {
  text <- paste(deparse(glmmPQL), collapse = "\n")
  stopifnot(grepl("1e-06", text), grepl('"ML"', text))
  eval(parse(text = sub('"ML"', method, sub("1e-06", "1e-14", text))), asNamespace("MASS"))
}
# A field of known range is a random effect whose design is the root of its correlation matrix.
d$all <- factor(1)
d$root <- root
colnames(d$root) <- paste0("r", 1:n)
d$share <- d$successes / d$trials
spatial <- list(all = pdIdent(~ root - 1))
control <- lmeControl(msTol = 1e-14, tolerance = 1e-12, niterEM = 200, returnObject = TRUE)
for (method in c("ML", "REML")) {
  pql <- edited(shQuote(method))
  cases <- list(
    poisson_blocks = pql(block_count ~ depth + offset(log(area)), ~ 1 | block, poisson, d,
                         niter = 100, verbose = FALSE, control = control),
    binomial_blocks = pql(share ~ depth, ~ 1 | block, binomial, d, weights = trials,
                          niter = 100, verbose = FALSE, control = control),
    poisson_field = pql(count ~ depth + offset(log(area)), spatial, poisson, d,
                        niter = 100, verbose = FALSE, control = control),
    probit_field = pql(share ~ depth, spatial, binomial("probit"), d, weights = trials,
                       niter = 100, verbose = FALSE, control = control),
    gamma_field = pql(amount ~ depth, spatial, Gamma("log"), d, niter = 100, verbose = FALSE, control = control))
  for (case in names(cases)) {
    fit <- cases[[case]]
    keep(paste(case, method), estimate = unname(fixef(fit)), error = unname(sqrt(diag(fit$varFix))),
         variance = as.matrix(fit$modelStruct$reStruct[[1]])[1, 1] * fit$sigma^2, scale = fit$sigma^2)
  }
}

# mgcv needs more rows than coefficients, so in the second survey each of 40 positions is visited four times.
visit <- rep(1:40, each = 4)
z <- data.frame(x = d$x[visit], y = d$y[visit], depth = round(rnorm(160), 3))
Z <- t(chol(exp(-as.matrix(dist(d[1:40, c("x", "y")])) / RANGE)))[visit, ]
eta <- 0.4 * z$depth + 0.8 * drop(Z %*% rnorm(40))
z$density <- signif(rTweedie(exp(0.3 + eta), p = 1.4, phi = 1.5), 6)
present <- rbinom(160, 1, plogis(0.6 + 0.5 * z$depth + 1.5 * drop(Z %*% rnorm(40))))
z$amount <- present * signif(rgamma(160, 4, 4 / exp(1 + eta)), 6)
z$count <- present * qpois(runif(160, dpois(0, exp(0.8 + eta)), 1), exp(0.8 + eta))
write.csv(z, "simulated_zeros.csv", row.names = FALSE)

# The REML score is minus the restricted Laplace log-likelihood. The ML score is minus the full one, taken at the
# coefficients of the joint mode.
laplace <- function(formula, family, method, used = TRUE) {
  gam(formula, family = family, data = c(z[used, ], list(Z = Z[used, ])), paraPen = list(Z = list(diag(40))),
      method = method, control = gam.control(epsilon = 1e-11, newton = list(conv.tol = 1e-9)))
}
report <- function(case, fit, ..., scale = fit$reml.scale, score = fit$gcv.ubre) {
  keep(case, log_likelihood = -as.vector(score), variance = unname(scale / fit$sp[1]), scale = scale,
       estimate = unname(coef(fit)[1:2]), ...)
}
for (method in c("ML", "REML")) {
  fit <- laplace(density ~ depth + Z, tw(), method)
  report(paste("tweedie", method), fit, power = fit$family$getTheta(TRUE))
  report(paste("presence", method), laplace(I(amount > 0) ~ depth + Z, binomial, method), scale = 1)
  report(paste("gamma", method), laplace(amount ~ depth + Z, Gamma("log"), method, z$amount > 0))
}
# ziplss is a Poisson hurdle. Its presence part, here an intercept with the cloglog link, is taken off again.
z$seen <- as.numeric(z$count > 0)
z$position <- factor(visit)
precision <- list(S = list(solve(tcrossprod(unique(Z)))), rank = 40)
fit <- gam(list(count ~ depth + s(position, bs = "re", xt = precision), ~1), family = ziplss(), data = z,
           control = gam.control(epsilon = 1e-11, scalePenalty = FALSE, newton = list(conv.tol = 1e-9)))
presence <- gam(seen ~ 1, family = binomial("cloglog"), data = z, method = "REML")
report("truncated_poisson REML", fit, scale = 1, score = fit$gcv.ubre - presence$gcv.ubre)

write.csv(do.call(rbind, rows), "expected.csv", row.names = FALSE)
