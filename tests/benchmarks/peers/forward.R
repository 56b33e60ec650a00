# The `lo` method with forward selection, by glm.fit, lm.fit and lme4. It covers the designs that the benchmark makes.
source("common.R")
suppressPackageStartupMessages(library(lme4))
control <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore")
trips$cpue <- trips$catch / trips$effort

forward <- function(rows, is_binomial) {
  fit <- function(terms, eta = NULL) {
    x <- model.matrix(reformulate(c("1", terms)), rows)
    if (is_binomial) return(glm.fit(x, rows$cpue > 0, family = binomial(), etastart = eta))
    normal <- lm.fit(x, log(rows$cpue))
    list(deviance = sum(normal$residuals^2), df.residual = normal$df.residual)
  }
  add <- function(chosen, candidates) {
    current <- fit(chosen)
    while (length(candidates)) {
      trials <- lapply(candidates, function(term) fit(c(chosen, term), current$linear.predictors))
      fall <- vapply(trials, function(trial) {
        statistic <- if (is_binomial) current$deviance - trial$deviance else nrow(rows) * log(current$deviance / trial$deviance)
        p <- pchisq(statistic, current$df.residual - trial$df.residual, lower.tail = FALSE)
        (p < 0.05) * (1 - trial$deviance / trial$df.residual / (current$deviance / current$df.residual))
      }, 0)
      if (max(fall) < 0.01) break
      chosen <- c(chosen, candidates[which.max(fall)])
      current <- trials[[which.max(fall)]]
      candidates <- candidates[-which.max(fall)]
    }
    chosen
  }
  main <- intersect(factors, add(c(), factors))
  chosen <- add(main, if (length(main) > 1) combn(main, 2, paste, collapse = ":"))
  with_year <- startsWith(chosen, "year:")
  list(fixed = union("year", chosen[!with_year]), random = sprintf("(1|%s)", chosen[with_year]))
}

fit_linear <- function(response, fixed, random, data) {
  formula <- reformulate(c(fixed, random), response)
  if (length(random)) lmer(formula, data, weights = weight, control = control) else lm(formula, data, weights = weight)
}
year_means <- function(fit) {
  contrasts <- year_contrasts(ncol(vcov(fit)))
  beta <- if (inherits(fit, "lm")) coef(fit) else fixef(fit)
  list(mean = drop(contrasts %*% beta), variance = rowSums(contrasts %*% as.matrix(vcov(fit)) * contrasts))
}

result <- timed(function() {
  terms <- forward(trips, TRUE)
  names <- all.vars(reformulate(terms$fixed))
  cells <- aggregate(cbind(k = cpue > 0, n = 1) ~ ., trips[c("cpue", names)], sum)
  eta <- qlogis((cells$k + 0.5) / (cells$n + 1))
  for (iteration in 1:100) {
    mu <- plogis(eta)
    cells$z <- eta + (cells$k / cells$n - mu) / (mu * (1 - mu))
    cells$weight <- cells$n * mu * (1 - mu)
    presence <- fit_linear("z", terms$fixed, terms$random, cells)
    change <- max(abs(fitted(presence) - eta))
    eta <- fitted(presence)
    if (change < 1e-6) break
  }

  positives <- transform(trips[trips$cpue > 0, ], y = log(cpue), weight = 1)
  terms <- forward(positives, FALSE)
  kept <- c()
  positive <- fit_linear("y", terms$fixed, kept, positives)
  for (term in terms$random) {
    trial <- fit_linear("y", terms$fixed, c(kept, term), positives)
    if (2 * (logLik(trial) - logLik(positive, REML = TRUE)) > qchisq(0.95, 1)) {
      kept <- c(kept, term)
      positive <- trial
    }
  }
  df <- if (length(kept)) (nlevels(trips$year) - 1) * min(sapply(sub(".*:(.*)\\)", "\\1", kept), function(name) nlevels(trips[[name]]) - 1)) else df.residual(positive)
  means <- year_means(positive)
  x <- df * (sigma(positive)^2 - means$variance) / 4
  correction <- sapply(x, function(value) 1 + sum(cumprod(value / ((df / 2 + 0:59) * 1:60))))
  plogis(year_means(presence)$mean) * exp(means$mean) * correction
})
report(result$seconds, result$answer)
