// The model of docs/space.md as a TMB template. It is our own, and is not sdmTMB.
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
  PARAMETER_VECTOR(log_tau_lasting);
  PARAMETER_VECTOR(log_tau_varying);
  PARAMETER_VECTOR(log_kappa);
  PARAMETER(log_phi);
  PARAMETER(logit_power);
  PARAMETER(rho_parameter);
  PARAMETER(log_vessel_sd);
  PARAMETER_MATRIX(lasting);  // vertices × parts
  PARAMETER_ARRAY(varying);   // vertices × steps × parts
  PARAMETER_VECTOR(vessels);
  PARAMETER_VECTOR(epsilon);  // empty, or for the bias correction a zero for each year

  int parts = beta.cols(), steps = varying.dim[1], years = year_steps.size();
  Type loss = 0, phi = exp(log_phi), rho = tanh(rho_parameter / 2);
  Type carried = in_time == "ar1" ? rho : Type(in_time == "rw");
  Type innovation = in_time == "ar1" ? sqrt(1 - rho * rho) : Type(1);
  matrix<Type> eta = X * beta + A * lasting;
  for (int part = 0; part < parts; part++) {
    Type kappa2 = exp(2 * log_kappa(part));
    Eigen::SparseMatrix<Type> Q = kappa2 * kappa2 * C + 2 * kappa2 * G + GCG;
    GMRF_t<Type> field(Q);
    loss += SCALE(field, exp(-log_tau_lasting(part)))(vector<Type>(lasting.col(part)));
    for (int t = 0; t < steps && in_time != "none"; t++) {
      vector<Type> own = varying.col(part).col(t), at_trips = A * own;
      if (t > 0 && in_time != "iid") own -= carried * vector<Type>(varying.col(part).col(t - 1));
      loss += SCALE(field, exp(-log_tau_varying(part)) * (t > 0 ? innovation : Type(1)))(own);
      for (int i = 0; i < y.size(); i++)
        if (step(i) == t) eta(i, part) += at_trips(i);
    }
  }
  if (vessels.size()) loss -= dnorm(vessels, Type(0), exp(log_vessel_sd), true).sum();

  for (int i = 0; i < y.size(); i++) {
    Type h = eta(i, 0) + offset(i) + (vessels.size() ? vessels(vessel(i)) : Type(0));
    if (family == "tweedie") {
      loss -= dtweedie(y(i), exp(h), phi, 1 + invlogit(logit_power), true);
    } else if (family == "negative_binomial") {
      loss -= dnbinom_robust(y(i), h, 2 * h - log_phi, true);
    } else if (family == "delta_gamma") {
      loss -= dbinom_robust(Type(y(i) > 0), Type(1), eta(i, 0), true);
      if (y(i) > 0) loss -= dgamma(y(i), phi, exp(eta(i, 1) + offset(i)) / phi, true);
    } else if (y(i) > 0) {  // the Poisson link
      Type log_chance = logspace_sub(Type(0), -exp(h));
      loss -= log_chance + dgamma(y(i), phi, exp(h + eta(i, 1) - log_chance) / phi, true);
    } else {
      loss += exp(h);
    }
  }
  if (!with_index) return loss;

  vector<Type> index(years);
  matrix<Type> shared = grid_X * beta.bottomRows(grid_X.cols()) + grid_A * lasting;
  for (int year = 0; year < years; year++) {
    vector<Type> amount = area;
    for (int part = 0; part < parts; part++) {
      vector<Type> own = vector<Type>(shared.col(part)) + beta(year, part);
      if (in_time != "none") own += grid_A * vector<Type>(varying.col(part).col(year_steps(year)));
      amount *= family == "delta_gamma" && part == 0 ? vector<Type>(invlogit(own)) : vector<Type>(exp(own));
    }
    index(year) = amount.sum();
  }
  if (epsilon.size()) loss += (epsilon * index).sum();
  vector<Type> log_index = log(index);
  ADREPORT(log_index);
  return loss;
}
