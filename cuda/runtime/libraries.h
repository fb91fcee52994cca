#pragma once

#include <cusolverDn.h>

#include "cuda/runtime/stream.h"

namespace ba_gpu::gpu {

/// cuSOLVER's Cholesky on a dense matrix stored by columns. The library is loaded by the first of these, so a
/// machine with only a driver can do everything else. Throws BackendError if it is not installed.
class DenseCholesky {
 public:
  DenseCholesky(const Stream& stream, std::size_t size);

  [[nodiscard]] const DeviceBuffer<double>& matrix() const { return matrix_; }
  /// Overwrites the matrix by its factor, and x by the solution. Nothing waits: status() tells the device how it went.
  void solve(double* x);
  /// Two numbers on the device, both zero after a success.
  [[nodiscard]] const int* status() const { return status_.data(); }

 private:
  struct Release {
    void operator()(cusolverDnHandle_t handle) const;
    void operator()(cusolverDnParams_t parameters) const;
  };

  std::int64_t size_;
  std::unique_ptr<std::remove_pointer_t<cusolverDnHandle_t>, Release> handle_;
  std::unique_ptr<std::remove_pointer_t<cusolverDnParams_t>, Release> parameters_;
  DeviceBuffer<double> matrix_;
  DeviceBuffer<int> status_;
  DeviceBuffer<char> workspace_;
  std::vector<char> host_workspace_;
};

}  // namespace ba_gpu::gpu
