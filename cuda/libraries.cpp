#include "cuda/libraries.h"

namespace ba_gpu::gpu {
namespace {

void check_library(cusparseStatus_t status, const char* doing) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    throw BackendError(std::string("cuSPARSE failed while ") + doing + ": " + cusparseGetErrorString(status));
}

void check_library(cusolverStatus_t status, const char* doing) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    throw BackendError(std::string("cuSOLVER failed while ") + doing + ": status " + std::to_string(status));
}

template <class Handle, class Create, class... Arguments>
void create(Handle& owner, Create call, Arguments... arguments) {
  typename Handle::pointer handle = nullptr;
  check_library(call(&handle, arguments...), "creating a handle");
  owner.reset(handle);
}

constexpr double kOne = 1, kZero = 0;

}  // namespace

SparseProduct::SparseProduct(const Stream& stream, const DeviceBuffer<int>& row_begin, const DeviceBuffer<int>& columns,
                             const DeviceBuffer<double>& values, const double* x, double* y) {
  const auto rows = static_cast<std::int64_t>(row_begin.size() - 1);
  create(handle_, cusparseCreate);
  check_library(cusparseSetStream(handle_.get(), stream.handle()), "setting the stream");
  create(matrix_, cusparseCreateCsr, rows, rows, static_cast<std::int64_t>(values.size()), row_begin.data(),
         columns.data(), values.data(), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F);
  create(x_, cusparseCreateDnVec, rows, const_cast<double*>(x), CUDA_R_64F);
  create(y_, cusparseCreateDnVec, rows, y, CUDA_R_64F);
  check(cudaMemsetAsync(y, 0, rows * sizeof(double), stream.handle()), "clearing memory");  // Zero times NaN is NaN.
  std::size_t bytes = 0;
  check_library(cusparseSpMV_bufferSize(handle_.get(), CUSPARSE_OPERATION_NON_TRANSPOSE, &kOne, matrix_.get(), x_.get(),
                                        &kZero, y_.get(), CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, &bytes),
                "sizing a product");
  workspace_ = DeviceBuffer<char>(bytes);
}

void SparseProduct::run() const {
  check_library(cusparseSpMV(handle_.get(), CUSPARSE_OPERATION_NON_TRANSPOSE, &kOne, matrix_.get(), x_.get(), &kZero,
                             y_.get(), CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, workspace_.data()),
                "multiplying");
}

DenseCholesky::DenseCholesky(const Stream& stream, std::size_t size)
    : size_(static_cast<std::int64_t>(size)), matrix_(size * size) {
  create(handle_, cusolverDnCreate);
  check_library(cusolverDnSetStream(handle_.get(), stream.handle()), "setting the stream");
  create(parameters_, cusolverDnCreateParams);
  std::size_t device_bytes = 0, host_bytes = 0;
  check_library(cusolverDnXpotrf_bufferSize(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, CUDA_R_64F,
                                            matrix_.data(), size_, CUDA_R_64F, &device_bytes, &host_bytes),
                "sizing a factorisation");
  workspace_ = DeviceBuffer<char>(device_bytes);
  host_workspace_.resize(host_bytes);
}

void DenseCholesky::solve(double* x) {
  int* status = status_.data();
  check_library(cusolverDnXpotrf(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, CUDA_R_64F,
                                 matrix_.data(), size_, CUDA_R_64F, workspace_.data(), workspace_.size(),
                                 host_workspace_.data(), host_workspace_.size(), status),
                "factoring");
  check_library(cusolverDnXpotrs(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, 1, CUDA_R_64F,
                                 matrix_.data(), size_, CUDA_R_64F, x, size_, status + 1),
                "solving");
}

}  // namespace ba_gpu::gpu
