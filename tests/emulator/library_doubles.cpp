#include <cusolverDn.h>
#include <cusparse.h>

#include <Eigen/Cholesky>

#include "tests/emulator/device.h"

using emulator::on_device;

struct cusparseContext {
  cudaStream_t stream = nullptr;
};
struct cusparseSpMatDescr {
  std::int64_t rows, columns, entries;
  const int *offsets, *indices;
  const double* values;
};
struct cusparseDnVecDescr {
  std::int64_t size;
  double* values;
};
struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnParams {};

namespace {

constexpr std::size_t kWorkspace = 512;

cusparseStatus_t sparse_status(bool valid) { return valid ? CUSPARSE_STATUS_SUCCESS : CUSPARSE_STATUS_INVALID_VALUE; }
cusolverStatus_t solver_status(bool valid) { return valid ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_INVALID_VALUE; }

template <class T>
bool destroy(T* handle) {
  delete handle;
  return true;
}

/// Work on another stream than the kernels' would race with them.
bool is_valid_product(cusparseHandle_t handle, cusparseOperation_t operation, const void* alpha, cusparseSpMatDescr_t a,
                      cusparseDnVecDescr_t x, const void* beta, cusparseDnVecDescr_t y, cudaDataType type,
                      cusparseSpMVAlg_t algorithm) {
  return handle->stream != nullptr && operation == CUSPARSE_OPERATION_NON_TRANSPOSE && !on_device(alpha, 1) &&
         !on_device(beta, 1) && x->size == a->columns && y->size == a->rows && x->values != y->values &&
         type == CUDA_R_64F && algorithm == CUSPARSE_SPMV_CSR_ALG2;
}

bool is_valid_matrix(cusolverDnHandle_t handle, cublasFillMode_t fill, std::int64_t n, cudaDataType type, const void* a,
                     std::int64_t lda) {
  return handle->stream != nullptr && fill == CUBLAS_FILL_MODE_LOWER && n >= 0 && lda >= std::max<std::int64_t>(1, n) &&
         type == CUDA_R_64F && on_device(a, n * lda * sizeof(double));
}

}  // namespace

const char* cusparseGetErrorString(cusparseStatus_t /*status*/) { return "a precondition does not hold"; }
cusparseStatus_t cusparseCreate(cusparseHandle_t* handle) {
  return sparse_status((*handle = new cusparseContext) != nullptr);
}
cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) { return sparse_status(destroy(handle)); }
cusparseStatus_t cusparseDestroySpMat(cusparseSpMatDescr_t matrix) { return sparse_status(destroy(matrix)); }
cusparseStatus_t cusparseDestroyDnVec(cusparseDnVecDescr_t vector) { return sparse_status(destroy(vector)); }
cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
  return sparse_status((handle->stream = stream) != nullptr);
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t* matrix, std::int64_t rows, std::int64_t columns,
                                   std::int64_t entries, void* offsets, void* indices, void* values,
                                   cusparseIndexType_t offset_type, cusparseIndexType_t index_type,
                                   cusparseIndexBase_t base, cudaDataType type) {
  const bool valid = offset_type == CUSPARSE_INDEX_32I && index_type == offset_type &&
                     base == CUSPARSE_INDEX_BASE_ZERO && type == CUDA_R_64F && entries <= rows * columns &&
                     entries <= 0x7fffffff && on_device(offsets, (rows + 1) * sizeof(int)) &&
                     on_device(indices, entries * sizeof(int)) && on_device(values, entries * sizeof(double));
  if (valid)
    *matrix = new cusparseSpMatDescr{
        rows, columns, entries, static_cast<int*>(offsets), static_cast<int*>(indices), static_cast<double*>(values)};
  return sparse_status(valid);
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t* vector, std::int64_t size, void* values, cudaDataType type) {
  const bool valid = type == CUDA_R_64F && on_device(values, size * sizeof(double));
  if (valid) *vector = new cusparseDnVecDescr{size, static_cast<double*>(values)};
  return sparse_status(valid);
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t handle, cusparseOperation_t operation, const void* alpha,
                                         cusparseSpMatDescr_t a, cusparseDnVecDescr_t x, const void* beta,
                                         cusparseDnVecDescr_t y, cudaDataType type, cusparseSpMVAlg_t algorithm,
                                         std::size_t* bytes) {
  *bytes = kWorkspace;
  return sparse_status(is_valid_product(handle, operation, alpha, a, x, beta, y, type, algorithm));
}

cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t operation, const void* alpha,
                              cusparseSpMatDescr_t a, cusparseDnVecDescr_t x, const void* beta, cusparseDnVecDescr_t y,
                              cudaDataType type, cusparseSpMVAlg_t algorithm, void* workspace) {
  ++emulator::device().library_calls;
  if (!is_valid_product(handle, operation, alpha, a, x, beta, y, type, algorithm) ||
      !on_device(workspace, kWorkspace) || a->offsets[0] != 0 || a->offsets[a->rows] != a->entries ||
      !std::is_sorted(a->offsets, a->offsets + a->rows + 1)) {
    return CUSPARSE_STATUS_INVALID_VALUE;
  }
  for (std::int64_t row = 0; row < a->rows; ++row) {
    double sum = 0;
    for (int k = a->offsets[row], previous = -1; k < a->offsets[row + 1]; previous = a->indices[k++]) {
      if (a->indices[k] <= previous || a->indices[k] >= a->columns) return CUSPARSE_STATUS_INVALID_VALUE;
      sum += a->values[k] * x->values[a->indices[k]];
    }
    y->values[row] = *static_cast<const double*>(alpha) * sum + *static_cast<const double*>(beta) * y->values[row];
  }
  return CUSPARSE_STATUS_SUCCESS;
}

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
