# Fits by R's survival, AER and sandwich. Run through make_peers.py, which writes peers.json.
suppressMessages({library(AER); library(jsonlite)})
args <- commandArgs(trailingOnly = TRUE)
fair <- read.csv(args[1])
campaign <- read.csv(args[2])

# R estimates log sigma; carry errors over to sigma.
errors <- function(fit, covariance) unname(sqrt(diag(covariance)) * c(rep(1, length(coef(fit))), fit$scale))
estimates <- function(fit) unname(c(coef(fit), fit$scale))

fit <- tobit(affairs ~ rate_marriage + age + yrs_married + children + religious + educ,
             left = 0, data = fair, rel.tolerance = 1e-13)
fair_fit <- list(params = estimates(fit), oim = errors(fit, vcov(fit)), llf = fit$loglik[2],
                 llnull = fit$loglik[1], HC0 = errors(fit, sandwich(fit)), aic = AIC(fit),
                 wald = unname(summary(fit)$wald))

campaign$y <- Surv(pmin(campaign$pl_site, 102), campaign$pl_site < 102)
fit <- survreg(y ~ logdist, campaign, dist = "gaussian", rel.tolerance = 1e-13)
sandwiches <- list(
  HC1 = errors(fit, sandwich(fit, adjust = TRUE)),
  HAC = errors(fit, NeweyWest(fit, lag = 5, prewhite = FALSE, adjust = FALSE)),
  two_way = errors(fit, vcovCL(fit, cluster = campaign[c("site", "year")], type = "HC0", multi0 = FALSE)),
  quantile = unname(unlist(predict(fit, data.frame(logdist = 25), type = "quantile", p = 0.9, se.fit = TRUE))))

# sandwich 3.0.2 weights the scores of the mean and not that of the scale, so its errors change
# when all weights are multiplied by ten. Weighting every score mends that.
campaign$y <- Surv(pmin(campaign$pl, 102), campaign$pl < 102)
weighted <- lapply(c(once = 1, tenfold = 10), function(factor) {
  campaign$v <- factor * campaign$w
  fit <- survreg(y ~ logdist, campaign, weights = v, dist = "gaussian", rel.tolerance = 1e-13)
  derivatives <- residuals(fit, type = "matrix")
  scores <- campaign$v * cbind(derivatives[, "dg"] * model.matrix(fit), derivatives[, "ds"])
  list(package = errors(fit, sandwich(fit)),
       all_scores_weighted = errors(fit, vcov(fit) %*% crossprod(scores) %*% vcov(fit)))
})

versions <- sapply(c("survival", "AER", "sandwich"), function(p) as.character(packageVersion(p)))
cat(toJSON(list(versions = as.list(versions), fair = fair_fit, sandwiches = sandwiches, weighted = weighted),
           digits = NA, auto_unbox = TRUE))
