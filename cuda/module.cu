// The module's entry point: finds a device, checks its memory and its arithmetic, and hands over a back end.

#include "cuda/backend.cuh"
#include "driver/backends.h"
#include "geometry/camera_models.h"

namespace ba_gpu::gpu {
namespace {

/// Under a kernel that grows slowly, so that no single wild observation decides the comparison.
void check_first_cost(const Setup& setup, CudaSums& sums) {
  const Problem& problem = setup.problem;
  const auto stride = static_cast<Index>(std::bit_floor(problem.points.size() / 512 + 1));
  const std::vector<Camera<double>> cameras = to_cameras(problem);
  Kernel kernel;
  kernel.family = Shape::cauchy;
  kernel.member[0].scale = setup.pixel;
  double expected = 0;
  setup.visit_sample(stride, 0, [&](const Observation& seen) {
    const double miss = miss_px(cameras[seen.image], problem.points[seen.point], seen);
    expected += evaluate(kernel, miss * miss).rho / 2;
  });
  const double found = sums.sample_cost(kernel, stride);
  if (abs(found - expected) <= 1e-4 * expected + 1e-6 * setup.pixel * setup.pixel) return;
  throw BackendError("the GPU's first cost (" + std::to_string(found) + ") differs from the CPU's (" +
                     std::to_string(expected) + ") on a sample");
}

ChosenBackend make_on(std::unique_ptr<Card> card, const Setup& setup, Precision precision, ThreadPool& pool) {
  card->require_code(reinterpret_cast<const void*>(weigh_slots));
  const bool wide = precision == Precision::float64;
  const std::size_t needed = needed_bytes(setup, wide ? sizeof(double) : sizeof(float)), free = card->free_bytes();
  if (needed > free) {
    throw BackendError("not enough GPU memory: " + std::to_string(needed) + " bytes are needed, and " +
                       std::to_string(free) + " are free");
  }
  const std::string name = card->describe();
  auto backend = std::make_unique<SchurBackend<CudaSums>>(setup, wide, pool, std::move(card));
  check_first_cost(setup, backend->sums());
  return {std::move(backend), "cuda", name + "; it has the memory, and its first cost matches the CPU's"};
}

}  // namespace
}  // namespace ba_gpu::gpu

void ba_gpu::ba_gpu_make_cuda_backend(const Setup& setup, Precision precision, ThreadPool& pool, int device_index,
                                      ChosenBackend& result) {
  auto card = std::make_unique<gpu::Card>(device_index, setup.ranks.are_several() ? setup.ranks.local_rank() : -1);
  result = gpu::make_on(std::move(card), setup, precision, pool);
}

void ba_gpu::ba_gpu_start_cuda(int device_index, int local_rank) {
  try {
    gpu::Card(device_index, local_rank).require_code(reinterpret_cast<const void*>(gpu::weigh_slots));
  } catch (const std::exception&) {  // The solve meets it again.
  }
}
