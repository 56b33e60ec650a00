source("common.R")
suppressMessages(library(glmmTMB))

part <- function(response, data, family) {
  formula <- reformulate(c(factors, "(1|vessel)"), response)
  effects <- fixef(glmmTMB(formula, data, family = family, control = glmmTMBControl(profile = TRUE)))$cond
  drop(year_contrasts(length(effects)) %*% effects)
}

trips$present <- as.numeric(trips$catch > 0)
trips$cpue <- trips$catch / trips$effort
result <- timed(function() {
  plogis(part("present", trips, binomial)) * exp(part("cpue", trips[trips$catch > 0, ], Gamma("log")))
})
report(result$seconds, result$answer)
