source("common.R")
suppressMessages(library(mgcv))

formula <- fish ~ year + s(depth, bs = "cr") + s(temperature, bs = "cr") + offset(log(effort))
points <- data.frame(year = levels(trips$year), depth = mean(trips$depth), temperature = mean(trips$temperature), effort = 1)
result <- timed(function() {
  fit <- if (arguments[2] == "smooths_gam") gam(formula, nb(), trips, method = "ML") else bam(formula, nb(), trips, discrete = TRUE)
  exp(predict(fit, points))
})
report(result$seconds, result$answer)
