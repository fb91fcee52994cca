#include "ba_gpu/factors.h"

#include <algorithm>

#include "smoothing/planar.h"
#include "smoothing/whitening.h"

namespace ba_gpu {
namespace {

using Input = std::span<const double>;
using Output = std::span<double>;

void require(bool holds, const char* what) {
  if (!holds) throw InputError(what);
}

template <class Values>
bool all_positive(const Values& values) {
  return std::all_of(values.begin(), values.end(), [](double v) { return v > 0 && std::isfinite(v); });
}

/// (mean - last + first) / sigma, where `first` may be absent.
class Difference final : public Factor {
 public:
  Difference(const std::vector<Variable>& variables, std::vector<double> mean, std::vector<double> sigma)
      : Factor(variables, static_cast<int>(mean.size()), static_cast<int>(mean.size() * variables.size())),
        mean_(std::move(mean)),
        sigma_(std::move(sigma)) {
    require(sigma_.size() == mean_.size() && all_positive(sigma_), "each component needs a positive sigma");
  }

  void residual(Input x, Output r) const override {
    const std::size_t last = x.size() - r.size();
    for (std::size_t k = 0; k < r.size(); ++k) r[k] = (mean_[k] - x[last + k] + (last > 0 ? x[k] : 0)) / sigma_[k];
  }

  void jacobian(Input x, Output rows) const override {
    std::fill(rows.begin(), rows.end(), 0);
    for (std::size_t k = 0; k < mean_.size(); ++k) {
      rows[k * x.size() + k] = 1 / sigma_[k];
      rows[k * x.size() + x.size() - mean_.size() + k] = -1 / sigma_[k];
    }
  }

 private:
  std::vector<double> mean_, sigma_;
};

/// A pose (N = 3) or a landmark (N = 2) seen from a pose. As in g2o, a pose's error is in the measured frame.
template <int N>
class Relative final : public Factor {
 public:
  using Square = Matrix<N, N>;

  Relative(Variable from, Variable to, const double* measured, const Square& information)
      : Factor({from, to}, N, 3 + N), measured_(measured), whiten_(whitening<N>(information)) {
    if constexpr (N == 3) {
      const Vec2d axis = rotate(-measured_[2], {1, 0});
      whiten_ *= Square{{axis.x, -axis.y, 0}, {axis.y, axis.x, 0}, {0, 0, 1}};
    }
  }

  void residual(Input x, Output r) const override {
    const Vec2d local = rotate(-x[2], {x[3] - x[0], x[4] - x[1]});
    Vector<N> error = measured_;
    error[0] -= local.x;
    error[1] -= local.y;
    if constexpr (N == 3) error[2] = wrap_angle(error[2] - x[5] + x[2]);
    Vector<N>::Map(r.data()) = whiten_ * error;
  }

  void jacobian(Input x, Output rows) const override {
    const double c = std::cos(x[2]), s = std::sin(x[2]), dx = x[3] - x[0], dy = x[4] - x[1];
    const Matrix<3, 6> slopes{
        {c, s, s * dx - c * dy, -c, -s, 0}, {-s, c, c * dx + s * dy, s, -c, 0}, {0, 0, 1, 0, 0, -1}};
    Matrix<3 + N, N>::Map(rows.data()).transpose() = whiten_ * slopes.topLeftCorner<N, 3 + N>();
  }

 private:
  Vector<N> measured_;
  Square whiten_;
};

class OffsetRange final : public Factor {
 public:
  OffsetRange(Variable pose, Variable offset, Vec2d anchor, double range, double sigma)
      : Factor({pose, offset}, 1, 4), anchor_(anchor), range_(range), sigma_(sigma) {
    require(all_positive(std::array{sigma}), "a range needs a positive sigma");
  }

  void residual(Input x, Output r) const override { r[0] = (range_ - distance(x) - x[3]) / sigma_; }

  void jacobian(Input x, Output rows) const override {
    const double gain = 1 / (sigma_ * at_least(distance(x), 1e-12));
    std::ranges::copy(std::array{gain * (anchor_.x - x[0]), gain * (anchor_.y - x[1]), 0.0, -1 / sigma_}, rows.begin());
  }

 private:
  [[nodiscard]] double distance(Input x) const { return std::hypot(x[0] - anchor_.x, x[1] - anchor_.y); }

  Vec2d anchor_;
  double range_, sigma_;
};

class RangeBearing final : public Factor {
 public:
  RangeBearing(Variable pose, Variable landmark, Vec2d measured, Vec2d sigma)
      : Factor({pose, landmark}, 2, 5), measured_(measured), sigma_(sigma) {
    require(all_positive(std::array{sigma.x, sigma.y}), "range and bearing need positive sigmas");
  }

  void residual(Input x, Output r) const override {
    const Vec2d d{x[3] - x[0], x[4] - x[1]};
    r[0] = (measured_.x - sqrt(dot(d, d))) / sigma_.x;
    r[1] = wrap_angle(measured_.y - atan2(d.y, d.x) + x[2]) / sigma_.y;
  }

  void jacobian(Input x, Output rows) const override {
    const Vec2d d{x[3] - x[0], x[4] - x[1]};
    const double square = at_least(dot(d, d), 1e-24);
    const Vec2d along = (1 / (sigma_.x * sqrt(square))) * d, across = (1 / (sigma_.y * square)) * Vec2d{-d.y, d.x};
    std::ranges::copy(
        std::array{along.x, along.y, 0.0, -along.x, -along.y, across.x, across.y, 1 / sigma_.y, -across.x, -across.y},
        rows.begin());
  }

 private:
  Vec2d measured_, sigma_;
};

}  // namespace

Factor::Factor(std::vector<Variable> variables, int dimension, int inputs)
    : variables_(std::move(variables)), dimension_(dimension), inputs_(inputs) {
  std::vector<Variable> sorted = variables_;
  std::sort(sorted.begin(), sorted.end());
  require(dimension > 0 && !sorted.empty() && std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end(),
          "a factor needs a residual, and variables that differ from each other");
}

void Factor::jacobian(Input x, Output rows) const {
  std::vector<double> moved(x.begin(), x.end()), above(dimension_), below(dimension_);
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double step = 1e-6 + 1e-9 * abs(x[k]);
    moved[k] = x[k] + step;
    residual(moved, above);
    moved[k] = x[k] - step;
    residual(moved, below);
    moved[k] = x[k];
    for (int row = 0; row < dimension_; ++row) rows[row * x.size() + k] = (above[row] - below[row]) / (2 * step);
  }
}

FactorPtr prior(Variable variable, std::vector<double> mean, std::vector<double> sigma) {
  return std::make_shared<Difference>(std::vector{variable}, std::move(mean), std::move(sigma));
}

FactorPtr random_walk(Variable from, Variable to, std::vector<double> sigma) {
  const std::vector<double> zero(sigma.size());
  return std::make_shared<Difference>(std::vector{from, to}, zero, std::move(sigma));
}

FactorPtr odometry(Variable from, Variable to, const Pose2& motion, const std::array<double, 9>& information) {
  return std::make_shared<Relative<3>>(from, to, motion.data(), Matrix3(information.data()));
}

FactorPtr differential_drive(Variable from, Variable to, double left, double right, double track_width, double seconds,
                             const std::array<double, 3>& sigma) {
  require(all_positive(sigma) && all_positive(std::array{track_width, seconds}),
          "a drive needs positive sigmas, track width and duration");
  // The rows turn an error of the motion into errors of the left, right and sideways speeds, in their sigmas.
  Matrix3 speeds{{1, 0, -track_width / 2}, {1, 0, track_width / 2}, {0, 1, 0}};
  speeds.array().colwise() /= seconds * Eigen::Array3d(sigma.data());
  return std::make_shared<Relative<3>>(from, to, drive(left, right, track_width, seconds).data(),
                                       speeds.transpose() * speeds);
}

FactorPtr landmark_position(Variable pose, Variable landmark, const std::array<double, 2>& position,
                            const std::array<double, 4>& information) {
  return std::make_shared<Relative<2>>(pose, landmark, position.data(), Matrix<2, 2>(information.data()));
}

FactorPtr offset_range(Variable pose, Variable offset, const std::array<double, 2>& anchor, double range,
                       double sigma) {
  return std::make_shared<OffsetRange>(pose, offset, Vec2d{anchor[0], anchor[1]}, range, sigma);
}

FactorPtr range_bearing(Variable pose, Variable landmark, double range, double bearing, double range_sigma,
                        double bearing_sigma) {
  return std::make_shared<RangeBearing>(pose, landmark, Vec2d{range, bearing}, Vec2d{range_sigma, bearing_sigma});
}

}  // namespace ba_gpu
