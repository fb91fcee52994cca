#include <cusolverDn.h>
#include <cusparse.h>

#include <Eigen/Cholesky>

#include "tests/emulator/device.h"

using emulator::on_device;

struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnParams {};
struct cusparseContext {
  cudaStream_t stream = nullptr;
};
struct cusparseSpMatDescr {
  std::int64_t size;
  const int *begin, *column;
  const double* values;
};
struct cusparseDnVecDescr {
  std::int64_t size;
  double* values;
};

namespace {

constexpr std::size_t kWorkspace = 512;

cusolverStatus_t solver_status(bool valid) { return valid ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_INVALID_VALUE; }

cusparseStatus_t sparse_status(bool valid) { return valid ? CUSPARSE_STATUS_SUCCESS : CUSPARSE_STATUS_INVALID_VALUE; }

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
  return solver_status(emulator::device().has_libraries && (*handle = new cusolverDnContext) != nullptr);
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

cusparseStatus_t cusparseCreate(cusparseHandle_t* handle) {
  return sparse_status(emulator::device().has_libraries && (*handle = new cusparseContext) != nullptr);
}
cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) { return sparse_status(destroy(handle)); }
cusparseStatus_t cusparseDestroySpMat(cusparseSpMatDescr_t matrix) { return sparse_status(destroy(matrix)); }
cusparseStatus_t cusparseDestroyDnVec(cusparseDnVecDescr_t vector) { return sparse_status(destroy(vector)); }
cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
  return sparse_status((handle->stream = stream) != nullptr);
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t* matrix, std::int64_t rows, std::int64_t columns,
                                   std::int64_t entries, void* begin, void* column, void* values,
                                   cusparseIndexType_t /*begin_type*/, cusparseIndexType_t /*column_type*/,
                                   cusparseIndexBase_t /*base*/, cudaDataType type) {
  if (rows != columns || type != CUDA_R_64F || !on_device(begin, (rows + 1) * sizeof(int)) ||
      !on_device(column, entries * sizeof(int)) || !on_device(values, entries * sizeof(double)))
    return CUSPARSE_STATUS_INVALID_VALUE;
  *matrix =
      new cusparseSpMatDescr{rows, static_cast<int*>(begin), static_cast<int*>(column), static_cast<double*>(values)};
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t* vector, std::int64_t size, void* values, cudaDataType type) {
  return sparse_status(type == CUDA_R_64F && on_device(values, size * sizeof(double)) &&
                       (*vector = new cusparseDnVecDescr{size, static_cast<double*>(values)}) != nullptr);
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t /*handle*/, cusparseOperation_t /*operation*/,
                                         const void* /*alpha*/, cusparseSpMatDescr_t matrix, cusparseDnVecDescr_t x,
                                         const void* /*beta*/, cusparseDnVecDescr_t y, cudaDataType /*type*/,
                                         cusparseSpMVAlg_t /*algorithm*/, std::size_t* bytes) {
  *bytes = kWorkspace;
  return sparse_status(x->size == matrix->size && y->size == matrix->size);
}

/// It runs as a launch, so that a graph can record it.
cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t /*operation*/, const void* alpha,
                              cusparseSpMatDescr_t matrix, cusparseDnVecDescr_t x, const void* beta,
                              cusparseDnVecDescr_t y, cudaDataType type, cusparseSpMVAlg_t algorithm, void* workspace) {
  ++emulator::device().library_calls;
  if (handle->stream == nullptr || type != CUDA_R_64F || algorithm != CUSPARSE_SPMV_CSR_ALG2 ||
      !on_device(workspace, kWorkspace))
    return CUSPARSE_STATUS_INVALID_VALUE;
  const auto multiply = [a = *matrix, in = x->values, out = y->values, gain = *static_cast<const double*>(alpha),
                         keep = *static_cast<const double*>(beta)] {
    for (std::int64_t row = 0; row < a.size; ++row) {
      double sum = 0;
      for (int k = a.begin[row]; k < a.begin[row + 1]; ++k) sum += a.values[k] * in[a.column[k]];
      out[row] = gain * sum + keep * out[row];
    }
  };
  return sparse_status(emulator::launch({dim3(1), dim3(1), 0, handle->stream}, 0, multiply) == cudaSuccess);
}
