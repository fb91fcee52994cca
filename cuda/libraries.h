#pragma once
// The two library calls of the back end, behind owners that check them.

#include <cusolverDn.h>
#include <cusparse.h>

#include "cuda/runtime.h"

namespace ba_gpu::gpu {

/// y = A x for a square CSR matrix, by cuSPARSE's algorithm that gives the same bits on every run.
class SparseProduct {
 public:
  SparseProduct(const Stream& stream, const DeviceBuffer<int>& row_begin, const DeviceBuffer<int>& columns,
                const DeviceBuffer<double>& values, const double* x, double* y);

  void run() const;

 private:
  Owner<cusparseHandle_t, cusparseDestroy> handle_;
  Owner<cusparseSpMatDescr_t, cusparseDestroySpMat> matrix_;
  Owner<cusparseDnVecDescr_t, cusparseDestroyDnVec> x_, y_;
  DeviceBuffer<char> workspace_;
};

/// cuSOLVER's Cholesky on a dense matrix stored by columns.
class DenseCholesky {
 public:
  DenseCholesky(const Stream& stream, std::size_t size);

  [[nodiscard]] const DeviceBuffer<double>& matrix() const { return matrix_; }
  /// Overwrites the matrix by its factor, and x by the solution. Nothing waits: status() tells the device how it went.
  void solve(double* x);
  /// Two numbers on the device, both zero after a success.
  [[nodiscard]] const int* status() const { return status_.data(); }

 private:
  std::int64_t size_;
  Owner<cusolverDnHandle_t, cusolverDnDestroy> handle_;
  Owner<cusolverDnParams_t, cusolverDnDestroyParams> parameters_;
  DeviceBuffer<double> matrix_;
  DeviceBuffer<int> status_{2};
  DeviceBuffer<char> workspace_;
  std::vector<char> host_workspace_;
};

}  // namespace ba_gpu::gpu
