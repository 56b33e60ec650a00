# `Rscript spatial.R DATA.json` in a folder where spatial.cpp is compiled. The mesh's matrices come ready made.
suppressMessages({library(TMB); library(Matrix)})
dyn.load(dynlib("spatial"))
given <- jsonlite::read_json(commandArgs(trailingOnly = TRUE)[1], simplifyVector = TRUE)
data <- given$data
for (name in names(given$sparse)) {
  coo <- given$sparse[[name]]
  data[[name]] <- sparseMatrix(coo$i + 1, coo$j + 1, x = coo$x, dims = coo$shape, repr = "T")
}
for (name in c("X", "grid_X")) data[[name]] <- matrix(as.numeric(unlist(data[[name]])), given$heights[[name]])

parts <- if (grepl("gamma", data$family)) 2 else 1
vertices <- ncol(data$A)
has_varying <- data$in_time != "none"
has_vessels <- max(data$vessel) > 0
start <- list(
  beta = matrix(0, ncol(data$X), parts), log_tau_spatial = rep(0, parts), log_tau_varying = rep(0, parts),
  log_kappa = rep(log(sqrt(8) / given$range), parts), log_phi = 0, logit_power = 0, rho_parameter = 0,
  log_vessel_sd = 0, spatial = matrix(0, vertices, parts), varying = array(0, c(vertices, max(data$step) + 1, parts)),
  vessels = rep(0, has_vessels * (max(data$vessel) + 1)), epsilon = numeric()
)
start$beta[seq_along(data$year_steps), parts] <- log(sum(data$y) / sum(exp(data$offset)))
start$log_tau_spatial[] <- start$log_tau_varying[] <- -start$log_kappa - log(4 * pi) / 2  # an SD of 1
unused <- c(
  if (!has_varying) c("log_tau_varying", "varying"), if (data$family != "tweedie") "logit_power",
  if (data$in_time != "ar1") "rho_parameter", if (!has_vessels) "log_vessel_sd"
)
map <- lapply(start[unused], function(values) factor(rep(NA, length(values))))
random <- c("spatial", if (has_varying) "varying", if (has_vessels) "vessels")
model <- function(parameters, with_index, ...) {
  MakeADFun(c(data, with_index = with_index), parameters, map, random = random, DLL = "spatial", silent = TRUE, ...)
}

seconds <- system.time({
  fitted <- model(start, 0)
  best <- nlminb(fitted$par, fitted$fn, fitted$gr, control = list(iter.max = 1000, eval.max = 2000))
  hessian <- optimHess(best$par, fitted$fn, fitted$gr)
  estimates <- fitted$env$parList(best$par, fitted$env$last.par.best)
  errors <- sdreport(model(estimates, 1), best$par, hessian)$sd
  estimates$epsilon <- rep(0, length(data$year_steps))
  corrected <- model(estimates, 1, intern = TRUE, inner.control = list(sparse = TRUE, lowrank = TRUE, trace = FALSE))
  index <- tail(drop(corrected$gr(corrected$par)), length(data$year_steps))
})[["elapsed"]]
cat(jsonlite::toJSON(list(seconds = seconds, index = index, cv = sqrt(expm1(errors^2))), digits = 12, auto_unbox = TRUE))
