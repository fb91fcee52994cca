#include "smoothing/prediction.h"

namespace ba_gpu {
namespace {

double squared_distance(const Eigen::MatrixXd& covariance, const Eigen::VectorXd& residual) {
  const Eigen::Index size = residual.size();
  Eigen::MatrixXd front = Eigen::MatrixXd::Zero(size + 1, size + 1);
  front.topLeftCorner(size, size) = covariance;
  front.row(size).head(size) = residual;
  const std::vector<double> no_surprise(size, 0);  // Where nothing else holds a direction.
  eliminate_leading(front, size, no_surprise.data());
  return front.row(size).head(size).squaredNorm();
}

}  // namespace

double squared_surprise(const FactorGraph& graph, const Term& term, double sigma) {
  // With H the term's own block of the hat matrix and w its weight, taking it out turns r into (I - H)^-1 r and
  // J P J^T into (I - H)^-1 H / w.
  const Eigen::MatrixXd hat = graph.root.leverage(term.linear);
  const Eigen::MatrixXd left = Eigen::MatrixXd::Identity(hat.rows(), hat.rows()) - hat;
  return squared_distance(left.lazyProduct(left + hat / (sigma * sigma * at_least(term.linear_weight, 1e-300))),
                          term.residual);
}

double squared_surprise_of_outsider(const FactorGraph& graph, const Term& term) {
  Eigen::MatrixXd covariance = graph.root.leverage(term.linear);
  for (Eigen::Index k = 0; k < covariance.rows(); ++k) covariance(k, k) += 1;
  return squared_distance(covariance, term.residual);
}

}  // namespace ba_gpu
