# Simulates a survey with non-detects, and writes what survival and mvtnorm find in it. Run here: Rscript make.R
suppressMessages({library(survival); library(mvtnorm)})
set.seed(15)
n <- 60
d <- data.frame(x = round(runif(n, 0, 1000)), y = round(runif(n, 0, 1000)), depth = round(rnorm(n), 3))
distance <- as.matrix(dist(d[c("x", "y")]))
true <- exp(1 + 0.5 * d$depth + drop(t(chol(0.6 * exp(-distance / 250) + diag(0.2, n))) %*% rnorm(n)))
limit <- sample(c(1, 2, 4), n, TRUE)
side <- (true > 12) - (true < limit)
d$result <- ifelse(side < 0, limit, ifelse(side > 0, 12, signif(true, 4)))
d$qualifier <- c("U", "", ">")[side + 2]
write.csv(d, "simulated.csv", row.names = FALSE)

response <- Surv(ifelse(side < 0, NA, d$result), ifelse(side > 0, NA, d$result), type = "interval2")
rows <- lapply(c(gaussian = "gaussian", lognormal = "lognormal", student = "t"), function(dist) {
  fit <- if (dist == "t") survreg(response ~ depth, d, dist = dist, parms = 4) else survreg(response ~ depth, d, dist = dist)
  c(coef(fit), fit$scale, fit$loglik[2])
})
direct <- function(density, chance, y) {
  fit <- optim(c(0, 0, 1), function(p) {
    eta <- p[1] + p[2] * d$depth
    below <- chance(y, eta, exp(p[3]))
    -sum(log(ifelse(side < 0, below, ifelse(side > 0, 1 - below, density(y, eta, exp(p[3]))))))
  }, control = list(reltol = 1e-14, maxit = 5000))
  c(fit$par[1:2], exp(fit$par[3]), -fit$value)
}
rows$gamma <- direct(function(y, eta, k) dgamma(y, k, k / exp(eta)), function(y, eta, k) pgamma(y, k, k / exp(eta)), d$result)
rows$beta <- direct(function(y, eta, k) dbeta(y, k * plogis(eta), k * plogis(-eta)),
                    function(y, eta, k) pbeta(y, k * plogis(eta), k * plogis(-eta)), d$result / 20)

# The exact likelihood of log(result) at the true parameters: the density of the measured values, times the
# probability of the others given them.
z <- log(d$result) - 1 - 0.5 * d$depth
K <- 0.6 * exp(-distance / 250) + diag(0.2, n)
m <- side == 0
weights <- K[!m, m] %*% solve(K[m, m])
given <- K[!m, !m] - weights %*% K[m, !m]
chance <- pmvnorm(ifelse(side < 0, -Inf, z)[!m], ifelse(side > 0, Inf, z)[!m], drop(weights %*% z[m]),
                  sigma = (given + t(given)) / 2, algorithm = GenzBretz(2e6, 0, 1e-4))
rows$spatial <- c(1, 0.5, NA, dmvnorm(z[m], sigma = K[m, m], log = TRUE) + log(chance))
table <- do.call(rbind, rows)
colnames(table) <- c("Intercept", "depth", "scale", "log_likelihood")
write.csv(signif(table, 9), "expected.csv")
