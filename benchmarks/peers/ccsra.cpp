// CC-SRA as Thorson & Cope (2015) describe it: each year's F is a parameter, tied to its catch by a tight likelihood.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landed);
  DATA_VECTOR(counts);
  DATA_VECTOR(weight);
  DATA_VECTOR(maturity);
  DATA_SCALAR(sigma);
  DATA_SCALAR(M_median);
  PARAMETER(log_R0);
  PARAMETER(log_M);
  PARAMETER(h);
  PARAMETER(a50);
  PARAMETER(slope);
  PARAMETER_VECTOR(deviation);
  PARAMETER_VECTOR(log_F);

  int ages = weight.size(), years = landed.size();
  Type R0 = exp(log_R0), M = exp(log_M), B0 = 0, depletion = 0;
  vector<Type> strength = exp(deviation - sigma * sigma / 2), numbers(ages), selected(ages), caught(ages);
  vector<Type> fecundity = weight * maturity, predicted(years);
  fecundity(0) = 0;
  for (int a = 0; a < ages; a++) {
    numbers(a) = R0 * exp(-M * a);
    B0 += numbers(a) * fecundity(a);
    numbers(a) *= strength(ages - 1 - a);
    selected(a) = invlogit(slope * (a - a50));
  }
  for (int t = 0; t < years; t++) {
    vector<Type> F = exp(log_F(t)) * selected, Z = F + M, survive = exp(-Z);
    caught = numbers * F / Z * (1 - survive);
    predicted(t) = (caught * weight).sum();
    for (int a = ages - 1; a > 0; a--) numbers(a) = numbers(a - 1) * survive(a - 1);
    depletion = (numbers * fecundity).sum() / B0;
    numbers(0) = R0 * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion) * strength(ages + t);
  }

  vector<Type> shares = Type(0.9999) * caught / caught.sum() + Type(0.0001 / ages);
  vector<Type> misses = log(landed / predicted);
  Type of_ages = dmultinom(counts, shares, true);
  REPORT(of_ages);
  REPORT(depletion);
  REPORT(misses);
  return -of_ages - dnorm(misses, Type(0), Type(0.01), true).sum() - dnorm(deviation, Type(0), sigma, true).sum() -
         dnorm(log_M, log(M_median), Type(0.5), true) - dnorm(slope, Type(1), Type(1), true) -
         7 * log(h - 0.2) - 0.02 * log(1 - h);
}
