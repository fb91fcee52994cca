// The module's entry point: finds a device, checks its memory and its arithmetic, and hands over a back end.

#include "backends.h"
#include "cuda/backend.cuh"
#include "geometry/camera_models.h"

namespace ba_gpu::gpu {
namespace {

std::string find_device() {
  int count = 0, device = 0;
  check(cudaGetDeviceCount(&count), "looking for a GPU");
  if (count == 0) throw BackendError("there is no CUDA device");
  check(cudaGetDevice(&device), "looking for a GPU");
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, device), "looking at the GPU");
  return properties.name;
}

/// Under a kernel that grows slowly, so that no single wild observation decides the comparison.
void check_first_cost(const Setup& setup, CudaBackend& backend) {
  const Problem& problem = setup.problem;
  const auto stride = static_cast<Index>(problem.points.size() / 512 + 1);
  const std::vector<Camera<double>> cameras = to_cameras(problem);
  Kernel kernel;
  kernel.family = Shape::cauchy;
  double expected = 0;
  for (const Observation& seen : problem.observations) {
    if (seen.point % stride != 0) continue;
    const Camera<double>& camera = cameras[seen.image];
    const Vec2d r = residual_of<Family::general>(camera.optics, camera.to_local(to_vec(problem.points[seen.point])),
                                                 Vec2d{seen.x, seen.y});
    expected += evaluate(kernel, dot(r, r)).rho / 2;
  }
  const double found = backend.sample_cost(kernel, stride);
  if (abs(found - expected) <= 1e-4 * expected + 1e-6) return;
  throw BackendError("the GPU's first cost (" + std::to_string(found) + ") differs from the CPU's (" +
                     std::to_string(expected) + ") on a sample");
}

}  // namespace
}  // namespace ba_gpu::gpu

void ba_gpu::ba_gpu_make_cuda_backend(const Setup& setup, Precision precision, ChosenBackend& result) {
  using namespace gpu;
  const std::string device = find_device();
  const bool wide = precision == Precision::float64;
  const std::size_t needed = needed_bytes(setup, wide ? sizeof(double) : sizeof(float)), free = free_device_bytes();
  if (needed > free) {
    throw BackendError("not enough GPU memory: " + std::to_string(needed) + " bytes are needed, and " +
                       std::to_string(free) + " are free");
  }
  try {
    auto backend = std::make_unique<CudaBackend>(setup, wide);
    check_first_cost(setup, *backend);
    result = {std::move(backend), "cuda", device + "; it has the memory, and its first cost matches the CPU's"};
  } catch (const BackendError&) {
    throw;
  } catch (const std::exception& error) {  // Thrust's own.
    throw BackendError(std::string("CUDA failed while building the layout: ") + error.what());
  }
}
