#include <cusolverDn.h>

#include <Eigen/Cholesky>

#include "tests/emulator/device.h"

using emulator::on_device;

struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnParams {};

namespace {

constexpr std::size_t kWorkspace = 512;

cusolverStatus_t solver_status(bool valid) { return valid ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_INVALID_VALUE; }

template <class T>
bool destroy(T* handle) {
  delete handle;
  return true;
}

/// Work on another stream than the kernels' would race with them.
bool is_valid_matrix(cusolverDnHandle_t handle, cublasFillMode_t fill, std::int64_t n, cudaDataType type, const void* a,
                     std::int64_t lda) {
  return emulator::survives_call() && handle->stream != nullptr && fill == CUBLAS_FILL_MODE_LOWER && n >= 0 &&
         lda >= std::max<std::int64_t>(1, n) && type == CUDA_R_64F && on_device(a, n * lda * sizeof(double));
}

}  // namespace

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return solver_status((*handle = new cusolverDnContext) != nullptr);
}
cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) { return solver_status(destroy(handle)); }
cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t* parameters) {
  return solver_status((*parameters = new cusolverDnParams) != nullptr);
}
cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t parameters) { return solver_status(destroy(parameters)); }
cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  return solver_status((handle->stream = stream) != nullptr);
}

cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t /*parameters*/,
                                             cublasFillMode_t fill, std::int64_t n, cudaDataType type, const void* a,
                                             std::int64_t lda, cudaDataType compute_type, std::size_t* device_bytes,
                                             std::size_t* host_bytes) {
  *device_bytes = *host_bytes = kWorkspace;
  return solver_status(is_valid_matrix(handle, fill, n, type, a, lda) && compute_type == type);
}

cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t /*parameters*/, cublasFillMode_t fill,
                                  std::int64_t n, cudaDataType type, void* a, std::int64_t lda,
                                  cudaDataType compute_type, void* device_workspace, std::size_t device_bytes,
                                  void* host_workspace, std::size_t host_bytes, int* info) {
  ++emulator::device().library_calls;
  if (!is_valid_matrix(handle, fill, n, type, a, lda) || compute_type != type ||
      std::min(device_bytes, host_bytes) < kWorkspace || !on_device(device_workspace, device_bytes) ||
      host_workspace == nullptr || on_device(host_workspace, 1) || !on_device(info, sizeof(int))) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>> matrix(static_cast<double*>(a), n, n, Eigen::OuterStride<>(lda));
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(matrix);
  *info = factor.info() == Eigen::Success ? 0 : 1;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXpotrs(cusolverDnHandle_t handle, cusolverDnParams_t /*parameters*/, cublasFillMode_t fill,
                                  std::int64_t n, std::int64_t right_sides, cudaDataType type, const void* a,
                                  std::int64_t lda, cudaDataType b_type, void* b, std::int64_t ldb, int* info) {
  ++emulator::device().library_calls;
  if (!is_valid_matrix(handle, fill, n, type, a, lda) || b_type != type || right_sides != 1 || ldb < n ||
      !on_device(b, n * sizeof(double)) || !on_device(info, sizeof(int))) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  const Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>> factor(static_cast<const double*>(a), n, n,
                                                                          Eigen::OuterStride<>(lda));
  Eigen::Map<Eigen::VectorXd> x(static_cast<double*>(b), n);
  factor.triangularView<Eigen::Lower>().solveInPlace(x);
  factor.transpose().triangularView<Eigen::Upper>().solveInPlace(x);
  *info = 0;
  return CUSOLVER_STATUS_SUCCESS;
}
