# The delta-GLM, refitted without each trip: warm starts, a design made once, and no positive refit for a zero.
source("common.R")
x <- model.matrix(reformulate(factors), trips)
cpue <- trips$catch / trips$effort
contrasts <- year_contrasts(ncol(x))

fit_positive <- function(rows, start = NULL) {
  if (arguments[2] == "gamma") {
    fit <- glm.fit(x[rows, ], cpue[rows], family = Gamma("log"), start = start, control = list(epsilon = if (is.null(start)) 1e-12 else 1e-8))
    return(list(beta = fit$coefficients, correction = 0))
  }
  fit <- lm.fit(x[rows, ], log(cpue[rows]))
  list(beta = fit$coefficients, correction = sum(fit$residuals^2) / fit$df.residual / 2)
}
fit_presence <- function(rows, start = NULL) glm.fit(x[rows, ], cpue[rows] > 0, family = binomial(), start = start)$coefficients
index_of <- function(presence, positive) drop(plogis(contrasts %*% presence) * exp(contrasts %*% positive$beta + positive$correction))

everything <- seq_along(cpue)
presence <- fit_presence(everything)
positive <- fit_positive(which(cpue > 0))
refits <- 40
seconds <- system.time(for (trip in seq_len(refits)) {
  refit <- if (cpue[trip] > 0) fit_positive(setdiff(which(cpue > 0), trip), positive$beta) else positive
  index_of(fit_presence(everything[-trip], presence), refit)
})[["elapsed"]]
report(seconds / refits * length(cpue), index_of(presence, positive), sprintf("extrapolated from %d refits of %.2f s", refits, seconds / refits))
