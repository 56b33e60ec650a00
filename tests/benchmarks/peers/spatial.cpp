// The model of docs/space.md as a TMB template. It is our at_cells, and is not sdmTMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_STRING(family);
  DATA_STRING(in_time);
  DATA_VECTOR(y);
  DATA_VECTOR(offset);
  DATA_MATRIX(X);
  DATA_IVECTOR(step);
  DATA_IVECTOR(vessel);
  DATA_SPARSE_MATRIX(A);
  DATA_MATRIX(grid_X);  // of the covariates
  DATA_SPARSE_MATRIX(grid_A);
  DATA_VECTOR(area);
  DATA_IVECTOR(year_steps);
  DATA_SPARSE_MATRIX(C);
  DATA_SPARSE_MATRIX(G);
  DATA_SPARSE_MATRIX(GCG);
  DATA_INTEGER(with_index);
  PARAMETER_MATRIX(beta);  // a column for each part
  PARAMETER_VECTOR(log_tau_spatial);
  PARAMETER_VECTOR(log_tau_varying);
  PARAMETER_VECTOR(log_kappa);
  PARAMETER(log_phi);
  PARAMETER(logit_power);
  PARAMETER(rho_parameter);
  PARAMETER(log_vessel_sd);
  PARAMETER_MATRIX(spatial);  // vertices × parts
  PARAMETER_ARRAY(varying);   // vertices × steps × parts
  PARAMETER_VECTOR(vessels);
  PARAMETER_VECTOR(epsilon);  // empty, or for the bias correction a zero for each year

  int parts = beta.cols(), steps = varying.dim[1], years = year_steps.size();
  Type nll = 0, phi = exp(log_phi), rho = tanh(rho_parameter / 2);
  Type lag_weight = in_time == "ar1" ? rho : Type(in_time == "rw");
  Type innovation = in_time == "ar1" ? sqrt(1 - rho * rho) : Type(1);
  matrix<Type> eta = X * beta + A * spatial;
  for (int part = 0; part < parts; part++) {
    Type kappa2 = exp(2 * log_kappa(part));
    Eigen::SparseMatrix<Type> Q = kappa2 * kappa2 * C + 2 * kappa2 * G + GCG;
    GMRF_t<Type> field(Q);
    nll += SCALE(field, exp(-log_tau_spatial(part)))(vector<Type>(spatial.col(part)));
    for (int t = 0; t < steps && in_time != "none"; t++) {
      vector<Type> delta = varying.col(part).col(t), at_trips = A * delta;
      if (t > 0 && in_time != "iid") delta -= lag_weight * vector<Type>(varying.col(part).col(t - 1));
      nll += SCALE(field, exp(-log_tau_varying(part)) * (t > 0 ? innovation : Type(1)))(delta);
      for (int i = 0; i < y.size(); i++)
        if (step(i) == t) eta(i, part) += at_trips(i);
    }
  }
  if (vessels.size()) nll -= dnorm(vessels, Type(0), exp(log_vessel_sd), true).sum();

  for (int i = 0; i < y.size(); i++) {
    Type h = eta(i, 0) + offset(i) + (vessels.size() ? vessels(vessel(i)) : Type(0));
    if (family == "tweedie") {
      nll -= dtweedie(y(i), exp(h), phi, 1 + invlogit(logit_power), true);
    } else if (family == "negative_binomial") {
      nll -= dnbinom_robust(y(i), h, 2 * h - log_phi, true);
    } else if (family == "delta_gamma") {
      nll -= dbinom_robust(Type(y(i) > 0), Type(1), eta(i, 0), true);
      if (y(i) > 0) nll -= dgamma(y(i), phi, exp(eta(i, 1) + offset(i)) / phi, true);
    } else if (y(i) > 0) {  // the Poisson link
      Type log_pi = logspace_sub(Type(0), -exp(h));
      nll -= log_pi + dgamma(y(i), phi, exp(h + eta(i, 1) - log_pi) / phi, true);
    } else {
      nll += exp(h);
    }
  }
  if (!with_index) return nll;

  vector<Type> index(years);
  matrix<Type> shared = grid_X * beta.bottomRows(grid_X.cols()) + grid_A * spatial;
  for (int year = 0; year < years; year++) {
    vector<Type> amount = area;
    for (int part = 0; part < parts; part++) {
      vector<Type> at_cells = vector<Type>(shared.col(part)) + beta(year, part);
      if (in_time != "none") at_cells += grid_A * vector<Type>(varying.col(part).col(year_steps(year)));
      amount *= family == "delta_gamma" && part == 0 ? vector<Type>(invlogit(at_cells)) : vector<Type>(exp(at_cells));
    }
    index(year) = amount.sum();
  }
  if (epsilon.size()) nll += (epsilon * index).sum();
  vector<Type> log_index = log(index);
  ADREPORT(log_index);
  return nll;
}
