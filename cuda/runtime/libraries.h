#pragma once

#include <cusolverDn.h>
#include <cusparse.h>

#include "cuda/runtime/stream.h"

namespace ba_gpu::gpu {

/// cuSOLVER's Cholesky on a dense matrix stored by columns. Throws BackendError if that is not installed.
class DenseCholesky {
 public:
  DenseCholesky(const Stream& stream, std::size_t size);

  [[nodiscard]] const DeviceBuffer<double>& matrix() const { return matrix_; }
  /// These overwrite the matrix by its factor, and x by the solution. Nothing waits: status() tells the device how it
  /// went.
  void factor();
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

/// cuSPARSE's y = A x for a square matrix in compressed rows, with the same bits on every run. The arrays must stay
/// where they are. Throws BackendError if that library is not installed.
class SparseProduct {
 public:
  SparseProduct(const Stream& stream, const DeviceBuffer<int>& row_begin, const DeviceBuffer<int>& columns,
                const DeviceBuffer<double>& values, double* x, double* y);

  /// It may be recorded into a graph.
  void run();

 private:
  struct Release {
    void operator()(cusparseHandle_t handle) const;
    void operator()(cusparseSpMatDescr_t matrix) const;
    void operator()(cusparseDnVecDescr_t vector) const;
  };

  std::unique_ptr<std::remove_pointer_t<cusparseHandle_t>, Release> handle_;
  std::unique_ptr<std::remove_pointer_t<cusparseSpMatDescr_t>, Release> matrix_;
  std::unique_ptr<std::remove_pointer_t<cusparseDnVecDescr_t>, Release> x_, y_;
  DeviceBuffer<char> workspace_;
};

}  // namespace ba_gpu::gpu
