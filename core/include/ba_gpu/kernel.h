#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>

namespace ba_gpu {

struct FittedKernel;

/// A robust loss rho(t) of the squared norm t of a residual. Cheap to copy, and safe to share between threads.
class RobustKernel {
 public:
  /// Plain least squares.
  RobustKernel();
  explicit RobustKernel(FittedKernel fitted);

  [[nodiscard]] double loss(double squared_norm) const;
  /// d loss / d squared_norm: the weight for iteratively reweighted least squares.
  [[nodiscard]] double weight(double squared_norm) const;
  [[nodiscard]] bool is_inlier(double squared_norm) const;

  [[nodiscard]] const std::string& name() const;
  /// The family that a tuner chose; otherwise the name.
  [[nodiscard]] const std::string& family() const;
  /// Given and tuned values, such as "scale", "alpha" or "sigma".
  [[nodiscard]] const std::map<std::string, double>& parameters() const;
  /// For "self-tuning", the log evidence of each family.
  [[nodiscard]] const std::map<std::string, double>& evidence() const;

  /// Internal; FittedKernel is not part of the public API.
  [[nodiscard]] const FittedKernel& fitted() const { return *fitted_; }

 private:
  std::shared_ptr<const FittedKernel> fitted_;
};

/// Fits a kernel to residuals of `dimension` values each, stored one after another. `spec` is as in
/// Options::kernel; a fixed kernel comes back as it is. Throws InputError.
RobustKernel fit_kernel(std::span<const double> residuals, int dimension = 1, const std::string& spec = "auto");

}  // namespace ba_gpu
