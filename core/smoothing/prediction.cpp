#include "smoothing/prediction.h"

namespace ba_gpu {
namespace {

double squared_distance(const Lines& covariance, const std::vector<double>& residual) {
  const std::size_t size = residual.size();
  Lines front(size + 1, size + 1);
  for (std::size_t k = 0; k < size; ++k) *std::copy_n(covariance[k], size, front[k]) = residual[k];
  const std::vector<double> no_surprise(size, 0);  // Where nothing else holds a direction.
  eliminate_leading(front, size, no_surprise.data());
  double squares = 0;
  for (std::size_t k = 0; k < size; ++k) squares += front[k][size] * front[k][size];
  return squares;
}

}  // namespace

double squared_surprise(const FactorGraph& graph, const Term& term, double sigma) {
  // With H the term's own block of the hat matrix and w its weight, taking it out turns r into (I - H)^-1 r and
  // J P J^T into (I - H)^-1 H / w.
  // So the covariance of r is (I - H) (I - H + gain H).
  const Lines hat = graph.root.leverage(term.linear);
  const double gain = 1 / (sigma * sigma * at_least(term.linear_weight, 1e-300));
  const std::size_t size = hat.count();
  Lines covariance(size, size);
  for (std::size_t column = 0; column < size; ++column) {
    for (std::size_t k = 0; k < size; ++k) {
      const double right = (k == column ? 1 : 0) - hat[column][k] + gain * hat[column][k];
      for (std::size_t row = 0; row < size; ++row)
        covariance[column][row] += ((k == row ? 1 : 0) - hat[k][row]) * right;
    }
  }
  return squared_distance(covariance, term.residual);
}

double squared_surprise_of_outsider(const FactorGraph& graph, const Term& term) {
  Lines covariance = graph.root.leverage(term.linear);
  for (std::size_t k = 0; k < covariance.count(); ++k) covariance[k][k] += 1;
  return squared_distance(covariance, term.residual);
}

}  // namespace ba_gpu
