#include "driver/shards.h"

#include "cpu/cpu_backend.h"
#include "support/cores.h"
#include "support/fingerprint.h"

namespace ba_gpu {

void check_shards_agree(const Problem& shard, const Options& options, Ranks& ranks) {
  if (!ranks.are_several()) return;
  const auto require = [&](const Fingerprint& print, const char* what) {
    if (!ranks.agree_on(print.value())) throw InputError(std::string("the ranks differ in their ") + what);
  };
  Fingerprint cameras, priors;
  for (const auto* list : {&shard.poses, &shard.mounts}) {
    for (const Pose& pose : *list) cameras.add(pose.rotation, pose.translation, pose.fixed);
  }
  for (const PoseHold& hold : shard.pose_holds) cameras.add(hold.rotation, hold.translation);
  for (const Lens& lens : shard.lenses)
    cameras.add(lens.model, lens.params, lens.fix_focal, lens.fix_principal_point, lens.fix_distortion);
  for (const Image& image : shard.images) cameras.add(image.pose, image.lens, image.mount);
  require(cameras, "poses, mounts, lenses or images");

  for (const CentrePrior& prior : shard.priors.centres)
    priors.add(prior.image, prior.position, prior.covariance, prior.lever_arm);
  for (const LensPrior& prior : shard.priors.lenses) priors.add(prior.lens, prior.parameter, prior.value, prior.sigma);
  std::vector<bool> is_control(shard.priors.points.empty() ? 0 : shard.points.size());
  for (const PointPrior& prior : shard.priors.points) {
    priors.add(prior.position, prior.covariance, prior.mark_sigma_px, prior.is_check);
    if (prior.point < is_control.size()) is_control[prior.point] = true;
  }
  for (const Observation& seen : shard.observations) {
    if (seen.point < is_control.size() && is_control[seen.point]) priors.add(seen.image, seen.x, seen.y);
  }
  require(priors, "priors or marks");

  Fingerprint settings;
  settings.add(options.kernel, options.backend, options.precision, options.linear_solver, options.max_iterations,
               options.tolerance, options.pixel_sigma, options.covariances, options.gps_shift);
  require(settings.add(options.fitted_kernel ? options.fitted_kernel->weight(1) : -1.0), "options");
  if (!ranks.agree_on(Fingerprint().add(std::string_view(supported_instruction_sets().front().name)).value())) {
    throw BackendError(
        "the ranks have processors with different SIMD paths; build with one that all have, such as "
        "-DBA_GPU_INSTRUCTION_SETS=avx2");
  }
}

int threads_of_a_rank(int wanted, const Ranks& ranks) {
  if (wanted > 0 || ranks.local_size() == 1) return wanted;
  return std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / ranks.local_size(), 1, usable_cores());
}

}  // namespace ba_gpu
