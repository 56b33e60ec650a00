source("common.R")
case <- arguments[2]
random <- if (case == "reml") c("(1|year:area)", "(1|year:season)") else c("(1|vessel)", "(1|year:area)")

result <- if (case == "vessels_counts") {
  suppressPackageStartupMessages(library(glmmTMB))
  timed(function() {
    # Profiling out the fixed effects is several times faster than the default.
    formula <- reformulate(c(factors, random, "offset(log(effort))"), "fish")
    fit <- glmmTMB(formula, trips, family = nbinom2, control = glmmTMBControl(profile = TRUE))
    beta <- fixef(fit)$cond
    exp(year_contrasts(length(beta)) %*% beta)
  })
} else {
  suppressPackageStartupMessages(library(lme4))
  options(contrasts = c("contr.treatment", "contr.poly"))  # the REML criterion depends on the coding
  timed(function() {
    fit <- lmer(reformulate(c(factors, random), quote(log(catch / effort))), trips, control = lmerControl(calc.derivs = FALSE))
    c(REMLcrit(fit), sigma(fit)^2, sort(unlist(VarCorr(fit))))
  })
}
report(result$seconds, result$answer)
