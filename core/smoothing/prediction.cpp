#include "smoothing/prediction.h"

namespace ba_gpu {

double squared_surprise(const FactorGraph& graph, const Term& term, double sigma) {
  // With H the term's own block of the hat matrix and w its weight, taking it out turns r into (I - H)^-1 r and
  // J P J^T into (I - H)^-1 H / w.
  const Eigen::MatrixXd hat = graph.root.leverage(term.linear);
  const Eigen::Index size = hat.rows();
  const Eigen::MatrixXd left = Eigen::MatrixXd::Identity(size, size) - hat;
  Eigen::MatrixXd front = Eigen::MatrixXd::Zero(size + 1, size + 1);
  front.topLeftCorner(size, size) =
      left.lazyProduct(left + hat / (sigma * sigma * at_least(term.linear_weight, 1e-300)));
  front.row(size).head(size) = term.residual;
  const std::vector<double> no_surprise(size, 0);  // Where nothing else holds a direction.
  eliminate_leading(front, size, no_surprise.data());
  return front.row(size).head(size).squaredNorm();
}

}  // namespace ba_gpu
