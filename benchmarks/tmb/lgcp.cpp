// The spatio-temporal LGCP for TMB. An empty `error` leaves out the error in each cell and period.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(y);  // periods by cells
  DATA_SPARSE_MATRIX(structure);
  DATA_SCALAR(centre);
  PARAMETER(level);
  PARAMETER_VECTOR(time);
  PARAMETER_VECTOR(space);
  PARAMETER_MATRIX(error);
  PARAMETER_VECTOR(log_precision);  // of time, space and error
  PARAMETER(rho_logit);

  vector<Type> precision = exp(log_precision);
  Type cost = -dnorm(level, centre, Type(2), true);
  cost -= dnorm(rho_logit, Type(0), Type(1 / sqrt(0.15)), true);
  cost -= (log_precision - Type(5e-5) * precision).sum();
  cost += density::SCALE(density::AR1(tanh(rho_logit / 2)), 1 / sqrt(precision(0)))(time);

  // A small ridge makes the field proper and keeps the Hessian sparse.
  vector<Type> pull = structure * space.matrix();
  cost += 0.5 * (precision(1) * (space * pull).sum() + (space * space).sum() / space.size());
  cost -= 0.5 * (space.size() - 3) * log_precision(1);

  for (int t = 0; t < y.rows(); t++)
    for (int s = 0; s < y.cols(); s++) {
      Type eta = level + time(t) + space(s);
      if (error.size()) {
        eta += error(t, s);
        cost += 0.5 * (precision(2) * error(t, s) * error(t, s) - log_precision(2));
      }
      cost += exp(eta) - y(t, s) * eta;
    }
  return cost;
}
