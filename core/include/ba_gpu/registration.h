#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "ba_gpu/error.h"
#include "ba_gpu/problem.h"
#include "ba_gpu/summary.h"

namespace ba_gpu {

struct RegistrationOptions {
  std::string kernel = "auto";  ///< as in Options::kernel; the residual is a distance from a plane
  double voxel = 0;             ///< scans are thinned to one point a cube of this side; 0 chooses it from their size
  int max_iterations = 100;
  int threads = 0;  ///< 0 uses every core; the result does not depend on it
  /// Called after each iteration; return false to stop.
  std::function<bool(const Iteration&)> progress;
};

struct Registration {
  Pose target_from_source;
  Termination termination = Termination::failed;
  RobustKernel kernel;
  double outlier_share = 0;
  double voxel = 0;
  double seconds = 0;
  std::vector<Iteration> iterations;
  std::vector<Point> points;            ///< the thinned source, in the target's frame
  std::vector<double> residuals;        ///< of those points
  std::vector<std::string> warnings{};  ///< such as for motions that the scans do not determine
};

/// Point-to-plane ICP. Every point is matched, and the kernel alone decides what counts. Points at exactly
/// (0, 0, 0), which scanners write for a missing return, are ignored. Throws InputError.
Registration register_scans(std::span<const Point> source, std::span<const Point> target,
                            const RegistrationOptions& options = {}, const Pose& guess = {});

/// Frame-to-frame odometry, starting each registration from the last motion.
class Odometry {
 public:
  explicit Odometry(RegistrationOptions options = {});
  Odometry(Odometry&&) noexcept;
  Odometry& operator=(Odometry&&) noexcept;
  ~Odometry();

  /// Returns first_from_scan, the scan's pose in the frame of the first.
  Pose add(std::span<const Point> scan);
  /// Of the latest scan to the one before it.
  [[nodiscard]] const Registration& last() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ba_gpu
