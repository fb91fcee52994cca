#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "ba_gpu/error.h"
#include "ba_gpu/kernel.h"

namespace ba_gpu {

/// A variable is a vector of any length. Angles are stored as they are, and factors wrap their differences.
using Variable = std::uint32_t;

/// A term |r(x)|^2 / 2 of the cost, where x is the values of its variables one after another.
class Factor {
 public:
  /// `inputs` is the length of x, or 0 if any will do.
  Factor(std::vector<Variable> variables, int dimension, int inputs = 0);
  virtual ~Factor() = default;

  /// The residual, in standard deviations.
  virtual void residual(std::span<const double> x, std::span<double> r) const = 0;
  /// dr/dx by rows. The default takes central differences.
  virtual void jacobian(std::span<const double> x, std::span<double> rows) const;

  [[nodiscard]] const std::vector<Variable>& variables() const { return variables_; }
  [[nodiscard]] int dimension() const { return dimension_; }
  [[nodiscard]] int inputs() const { return inputs_; }

 private:
  std::vector<Variable> variables_;
  int dimension_, inputs_;
};

using FactorPtr = std::shared_ptr<const Factor>;

struct SmootherOptions {
  /// For factors added as robust: any kernel of Options::kernel, with scales in standard deviations, or one
  /// with an extra state for each factor: "sc[:xi=1]" or "dce".
  std::string kernel = "auto";
  /// Variables older than the newest by more than this are marginalised.
  double window = INFINITY;
  /// A factor is linearised again when its linear model is off by this many standard deviations.
  double tolerance = 0.005;
  int max_iterations = 30;  ///< in one update
  /// False solves afresh at every update, which is slower and serves as a reference.
  bool incremental = true;
};

/// Online maximum likelihood on a sparse factor graph: Powell's dog-leg on a square-root factor of which each
/// update redoes only the part that has changed. Misuse throws InputError and changes nothing.
class Smoother {
 public:
  explicit Smoother(const SmootherOptions& options = {});
  Smoother(Smoother&&) noexcept;
  Smoother& operator=(Smoother&&) noexcept;
  ~Smoother();

  /// A variable without a time never leaves the window.
  Variable add_variable(const std::vector<double>& start, double time = INFINITY);
  void add_factor(FactorPtr factor, bool robust = false);

  /// Brings the estimate up to date with what was added, and slides the window.
  void update();
  /// Linearises everything again and updates, with `tolerance` in place of the options' from now on.
  void polish(double tolerance);
  /// How far a factor that has not been added is from what the others predict, as a squared Mahalanobis distance.
  [[nodiscard]] double surprise(FactorPtr factor);

  /// The estimate; for a variable that has left the window, as it was then.
  [[nodiscard]] std::vector<double> value(Variable variable) const;
  [[nodiscard]] bool in_window(Variable variable) const;
  /// Of the factors in the window.
  [[nodiscard]] double cost() const;
  /// The kernel of robust factors of this dimension.
  [[nodiscard]] RobustKernel kernel(int dimension) const;

 private:
  class Graph;
  std::unique_ptr<Graph> graph_;
};

}  // namespace ba_gpu
