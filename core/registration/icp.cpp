#include <fmt/format.h>

#include "ba_gpu/registration.h"
#include "geometry/rigid.h"
#include "registration/determinacy.h"
#include "robust/tuner.h"
#include "support/statistics.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

constexpr std::size_t kPointGrain = 512;
/// A point keeps its match until it has moved this many voxels, which saves searches and ends cycles.
constexpr double kRematch = 0.1;

/// Planes through voxel means are rough by about this many voxels. The tuner is told so, or it would take the
/// flattest surface for the noise and everything else for outliers.
constexpr double kRoughness = 0.06;

/// The pose can settle on the flattest surface alone, whose residuals then make a spike. This much allowance for
/// one keeps `auto` off it on a LiDAR pair in a street.
constexpr double kFlattestShare = 0.2;

/// In Extent::reach. The farthest returns of a LiDAR in a street lie at about four.
constexpr double kFar = 5;
/// A sample of this size shows which motions are free.
constexpr std::size_t kJudgedPoints = 1500;

struct Match {
  Vec3d searched_at{HUGE_VAL, 0, 0};
  Surface::Plane plane{};
};

struct PoseEquations {
  Matrix6 lhs = Matrix6::Zero();
  Vector6 rhs = Vector6::Zero();
  double cost = 0;
};

class Icp {
 public:
  Icp(const std::vector<Vec3d>& source, const Surface& target, double voxel, const Rigid& guess, ThreadPool& pool)
      : source_(source),
        target_(target),
        voxel_(voxel),
        pool_(pool),
        extent_(extent_of(source)),
        pose_(guess),
        matches_(source.size()),
        moved_(source.size()),
        residuals_(source.size()) {}

  Registration run(const RegistrationOptions& options, const Stopwatch& clock) {
    Registration result;
    result.termination = Termination::max_iterations;
    match();
    // Most points, such as the ground's, fit from the start. `auto` must begin as wide as the few that do not.
    std::vector<double> sizes(residuals_.size());
    std::transform(residuals_.begin(), residuals_.end(), sizes.begin(), [](double r) { return abs(r); });
    const auto tuner =
        make_tuner(KernelSpec::parse(options.kernel), 1, {1e-3 * voxel_, quantile(sizes, 0.95), kFlattestShare});

    Determinacy held;
    bool retune = true;
    double kernel_change = 0;
    for (int iteration = 1; iteration <= options.max_iterations; ++iteration) {
      if (retune) kernel_change = tuner->update(histogram());
      // Without the kernel, or the few points that hold a direction could not bring it in from far off.
      if (retune) held = determinacy(Kernel());
      const PoseEquations equations = linearise(tuner->kernel());
      const double motion = step(equations, held);
      if (!std::isfinite(motion)) {
        result.termination = Termination::failed;
        break;
      }
      match();
      result.iterations.push_back({iteration, true, clock.seconds(), equations.cost, 0, 0, tuner->fitted().parameters});
      const bool cancelled = options.progress && !options.progress(result.iterations.back());
      if (cancelled || (retune && motion < 5e-3 * voxel_ && kernel_change < Tuner::kSettled)) {
        result.termination = cancelled ? Termination::cancelled : Termination::converged;
        break;
      }
      // The kernel narrows only once the pose has come to rest under it.
      retune = motion < at_least(0.2 * tuner->kernel().member[0].scale, 5e-3 * voxel_) || iteration % 8 == 0;
    }

    result.target_from_source = to_pose(pose_);
    result.kernel = RobustKernel(tuner->fitted());
    result.voxel = voxel_;
    result.residuals = residuals_;
    std::transform(moved_.begin(), moved_.end(), std::back_inserter(result.points), to_array);
    const auto outliers =
        std::count_if(residuals_.begin(), residuals_.end(), [&](double r) { return !result.kernel.is_inlier(r * r); });
    result.outlier_share = static_cast<double>(outliers) / static_cast<double>(residuals_.size());
    if (const Determinacy last = held.free_motions() > 0 ? held : determinacy(tuner->kernel()); last.free_motions() > 0)
      result.warnings.push_back(last.describe());
    result.seconds = clock.seconds();
    return result;
  }

 private:
  void match() {
    pool_.run_ranges(source_.size(), kPointGrain, [&](std::size_t first, std::size_t last) {
      for (std::size_t k = first; k < last; ++k) {
        moved_[k] = pose_ * source_[k];
        if (norm(moved_[k] - matches_[k].searched_at) > kRematch * voxel_)
          matches_[k] = {moved_[k], target_.nearest(moved_[k])};
        residuals_[k] = dot(matches_[k].plane.normal, moved_[k] - matches_[k].plane.point);
      }
    });
    centre_ = pose_ * extent_.centre;
  }

  /// A point's pull on the rotation grows with its distance, so a few far ones, such as those that a scanner writes
  /// for no return, could outweigh all the rest while they fit. Their weight fades, whatever their residual.
  [[nodiscard]] double nearness(std::size_t k) const {
    const double far2 = dot(moved_[k] - centre_, moved_[k] - centre_) / (kFar * kFar * extent_.reach * extent_.reach);
    return far2 > 1 && extent_.reach > 0 ? 1 / (far2 * far2) : 1;
  }

  [[nodiscard]] Determinacy determinacy(const Kernel& kernel) const {
    Determinacy found;
    for (std::size_t k = 0; k < source_.size(); k += source_.size() / kJudgedPoints + 1) {
      found.add((1 / voxel_) * (moved_[k] - centre_), matches_[k].plane,
                nearness(k) * evaluate(kernel, residuals_[k] * residuals_[k]).weight);
    }
    found.finish();
    return found;
  }

  [[nodiscard]] Histogram histogram() const {
    Histogram counts;
    for (const double r : residuals_) counts.add(r * r + kRoughness * kRoughness * voxel_ * voxel_);
    return counts;
  }

  /// The turn is about the scan's centre, so that far-off coordinates do no harm.
  PoseEquations linearise(const Kernel& kernel) {
    std::vector<PoseEquations> parts(ceil_div(source_.size(), kPointGrain));
    pool_.run_ranges(source_.size(), kPointGrain, [&](std::size_t first, std::size_t last) {
      PoseEquations part;
      for (std::size_t k = first; k < last; ++k) {
        const Vec3d n = matches_[k].plane.normal, torque = (1 / voxel_) * cross(moved_[k] - centre_, n);
        const Vector6 row{torque.x, torque.y, torque.z, n.x, n.y, n.z};
        Loss<double> loss = evaluate(kernel, residuals_[k] * residuals_[k]);
        loss = {nearness(k) * loss.rho, nearness(k) * loss.weight};
        part.lhs.noalias() += loss.weight * row * row.transpose();
        part.rhs -= loss.weight * residuals_[k] * row;
        part.cost += loss.rho / 2;
      }
      parts[first / kPointGrain] = part;
    });
    PoseEquations total;
    for (const PoseEquations& part : parts)
      total = {total.lhs + part.lhs, total.rhs + part.rhs, total.cost + part.cost};
    return total;
  }

  /// Returns about how far the points moved. The motions that are free in `held` are not made.
  double step(PoseEquations equations, const Determinacy& held) {
    equations.lhs += 1e-10 * equations.lhs.trace() * Matrix6::Identity();
    const auto solution = solve_positive(equations.lhs + held.brake(equations.lhs.trace()), equations.rhs);
    if (!solution || !solution->allFinite()) return HUGE_VAL;
    const Vector6 x = *solution;
    const Quaternion turn = from_angle_axis((1 / voxel_) * Vec3d{x[0], x[1], x[2]});
    pose_ = {normalised(turn * pose_.rotation),
             turn * (pose_.translation - centre_) + centre_ + Vec3d{x[3], x[4], x[5]}};
    return 20 * x.head<3>().norm() + x.tail<3>().norm();
  }

  const std::vector<Vec3d>& source_;
  const Surface& target_;
  double voxel_;
  ThreadPool& pool_;
  Extent extent_;
  Rigid pose_;
  std::vector<Match> matches_;
  std::vector<Vec3d> moved_;
  std::vector<double> residuals_;
  Vec3d centre_{};
};

const RegistrationOptions& checked(const RegistrationOptions& options) {
  KernelSpec::parse(options.kernel);
  if (!(options.voxel >= 0 && std::isfinite(options.voxel)) || options.max_iterations < 0 || options.threads < 0 ||
      options.threads > 1024) {
    throw InputError("voxel and max_iterations must not be negative, and threads must be from 0 to 1024");
  }
  return options;
}

}  // namespace

Registration register_scans(std::span<const Point> source, std::span<const Point> target,
                            const RegistrationOptions& options, const Pose& guess) {
  const Stopwatch clock;
  ThreadPool pool(checked(options).threads);
  const Rigid start = to_rigid(guess);
  if (!std::isfinite(start.rotation.w + norm(start.translation))) throw InputError("the guess is not a finite pose");
  const double voxel = options.voxel > 0 ? options.voxel : choose_voxel(target);
  std::array<std::vector<Vec3d>, 2> thinned;
  pool.run(2, [&](std::size_t k, int) {
    thinned[k] = k == 0 ? thin(source, voxel, "source") : thin(target, voxel, "target");
  });
  const Surface surface(std::move(thinned[1]), pool);
  return Icp(thinned[0], surface, voxel, start, pool).run(options, clock);
}

struct Odometry::State {
  RegistrationOptions options;
  std::unique_ptr<Surface> previous{};
  Rigid first_from_scan{};
  Registration last{};
};

Odometry::Odometry(RegistrationOptions options) : state_(new State{std::move(options)}) { checked(state_->options); }
Odometry::Odometry(Odometry&&) noexcept = default;
Odometry& Odometry::operator=(Odometry&&) noexcept = default;
Odometry::~Odometry() = default;

const Registration& Odometry::last() const { return state_->last; }

Pose Odometry::add(std::span<const Point> scan) {
  const Stopwatch clock;
  State& state = *state_;
  ThreadPool pool(state.options.threads);
  const double voxel = state.options.voxel > 0 ? state.options.voxel : choose_voxel(scan);
  std::vector<Vec3d> points = thin(scan, voxel, "scan");
  state.options.voxel = voxel;
  if (state.previous) {
    state.last =
        Icp(points, *state.previous, voxel, to_rigid(state.last.target_from_source), pool).run(state.options, clock);
    state.first_from_scan = state.first_from_scan * to_rigid(state.last.target_from_source);
  }
  state.previous = std::make_unique<Surface>(std::move(points), pool);
  return to_pose(state.first_from_scan);
}

}  // namespace ba_gpu
