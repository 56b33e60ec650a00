# Backward AIC with MASS. The answer comes from species patterns, and the time on trips from 20 of its refits.
source("common.R")
library(MASS)
species <- setdiff(names(trips), "target")

on_patterns <- system.time({
  key <- do.call(paste0, trips[species])
  patterns <- trips[!duplicated(key), species]
  counts <- rowsum(cbind(trips$target, 1 - trips$target), key, reorder = FALSE)
  chosen <- suppressWarnings(stepAIC(glm(reformulate(species, "counts"), binomial, patterns), direction = "backward", trace = 0))
})[["elapsed"]]
removed <- setdiff(species, names(coef(chosen)))
aic <- -2 * sum(counts[, 1] * log(fitted(chosen)) + counts[, 2] * log1p(-fitted(chosen))) + 2 * chosen$rank

full <- suppressWarnings(glm(reformulate(species, "target"), binomial, trips))
each <- system.time(suppressWarnings(dropterm(full, species[1:20])))[["elapsed"]] / 20
refits <- sum(length(species) - 0:length(removed))
note <- sprintf("extrapolated: %d refits of %.1f s; one pass %.0f s; all of it on patterns %.0f s", refits, each, each * length(species), on_patterns)
report(each * refits, c(aic, sort(as.integer(substring(removed, 2)))), note)
