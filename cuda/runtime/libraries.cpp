#include "cuda/runtime/libraries.h"

namespace ba_gpu::gpu {
namespace {

struct Cusolver {
  const SharedLibrary library{"libcusolver.so." + std::to_string(CUSOLVER_VER_MAJOR), "a dense solve on the GPU"};
  BA_FROM_LIBRARY(cusolverDnCreate);
  BA_FROM_LIBRARY(cusolverDnDestroy);
  BA_FROM_LIBRARY(cusolverDnCreateParams);
  BA_FROM_LIBRARY(cusolverDnDestroyParams);
  BA_FROM_LIBRARY(cusolverDnSetStream);
  BA_FROM_LIBRARY(cusolverDnXpotrf_bufferSize);
  BA_FROM_LIBRARY(cusolverDnXpotrf);
  BA_FROM_LIBRARY(cusolverDnXpotrs);
};

const Cusolver& cusolver() {
  static const Cusolver library;
  return library;
}

void check_library(cusolverStatus_t status, const char* doing) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    throw DeviceFault(std::string("cuSOLVER failed while ") + doing + ": status " + std::to_string(status));
}

struct Cusparse {
  const SharedLibrary library{"libcusparse.so." + std::to_string(CUSPARSE_VER_MAJOR), "PCG on an assembled matrix"};
  BA_FROM_LIBRARY(cusparseCreate);
  BA_FROM_LIBRARY(cusparseDestroy);
  BA_FROM_LIBRARY(cusparseSetStream);
  BA_FROM_LIBRARY(cusparseCreateCsr);
  BA_FROM_LIBRARY(cusparseDestroySpMat);
  BA_FROM_LIBRARY(cusparseCreateDnVec);
  BA_FROM_LIBRARY(cusparseDestroyDnVec);
  BA_FROM_LIBRARY(cusparseSpMV_bufferSize);
  BA_FROM_LIBRARY(cusparseSpMV);
};

const Cusparse& cusparse() {
  static const Cusparse library;
  return library;
}

void check_library(cusparseStatus_t status, const char* doing) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    throw DeviceFault(std::string("cuSPARSE failed while ") + doing + ": status " + std::to_string(status));
}

constexpr double kOne = 1, kZero = 0;
constexpr cusparseSpMVAlg_t kReproducible = CUSPARSE_SPMV_CSR_ALG2;

template <class Handle, class Create, class... Arguments>
void create(Handle& owner, Create call, Arguments... arguments) {
  typename Handle::pointer handle = nullptr;
  check_library(call(&handle, arguments...), "creating a handle");
  owner.reset(handle);
}

}  // namespace

void DenseCholesky::Release::operator()(cusolverDnHandle_t handle) const { cusolver().cusolverDnDestroy(handle); }
void DenseCholesky::Release::operator()(cusolverDnParams_t parameters) const {
  cusolver().cusolverDnDestroyParams(parameters);
}

DenseCholesky::DenseCholesky(const Stream& stream, std::size_t size)
    : size_(static_cast<std::int64_t>(size)), matrix_(stream.make<double>(size * size)), status_(stream.make<int>(2)) {
  create(handle_, cusolver().cusolverDnCreate);
  check_library(cusolver().cusolverDnSetStream(handle_.get(), stream.handle()), "setting the stream");
  create(parameters_, cusolver().cusolverDnCreateParams);
  std::size_t device_bytes = 0, host_bytes = 0;
  check_library(
      cusolver().cusolverDnXpotrf_bufferSize(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_,
                                             CUDA_R_64F, matrix_.data(), size_, CUDA_R_64F, &device_bytes, &host_bytes),
      "sizing a factorisation");
  workspace_ = stream.make<char>(device_bytes);
  host_workspace_.resize(host_bytes);
}

void DenseCholesky::factor() {
  int* status = status_.data();
  check_library(cusolver().cusolverDnXpotrf(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, CUDA_R_64F,
                                            matrix_.data(), size_, CUDA_R_64F, workspace_.data(), workspace_.size(),
                                            host_workspace_.data(), host_workspace_.size(), status),
                "factoring");
}

void DenseCholesky::solve(double* x) {
  int* status = status_.data();
  check_library(cusolver().cusolverDnXpotrs(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, 1,
                                            CUDA_R_64F, matrix_.data(), size_, CUDA_R_64F, x, size_, status + 1),
                "solving");
}

void SparseProduct::Release::operator()(cusparseHandle_t handle) const { cusparse().cusparseDestroy(handle); }
void SparseProduct::Release::operator()(cusparseSpMatDescr_t matrix) const { cusparse().cusparseDestroySpMat(matrix); }
void SparseProduct::Release::operator()(cusparseDnVecDescr_t vector) const { cusparse().cusparseDestroyDnVec(vector); }

SparseProduct::SparseProduct(const Stream& stream, const DeviceBuffer<int>& row_begin, const DeviceBuffer<int>& columns,
                             const DeviceBuffer<double>& values, double* x, double* y) {
  const auto rows = static_cast<std::int64_t>(row_begin.size() - 1);
  create(handle_, cusparse().cusparseCreate);
  check_library(cusparse().cusparseSetStream(handle_.get(), stream.handle()), "setting the stream");
  create(matrix_, cusparse().cusparseCreateCsr, rows, rows, static_cast<std::int64_t>(values.size()), row_begin.data(),
         columns.data(), values.data(), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F);
  create(x_, cusparse().cusparseCreateDnVec, rows, x, CUDA_R_64F);
  create(y_, cusparse().cusparseCreateDnVec, rows, y, CUDA_R_64F);
  std::size_t bytes = 0;
  check_library(
      cusparse().cusparseSpMV_bufferSize(handle_.get(), CUSPARSE_OPERATION_NON_TRANSPOSE, &kOne, matrix_.get(),
                                         x_.get(), &kZero, y_.get(), CUDA_R_64F, kReproducible, &bytes),
      "sizing a product");
  workspace_ = stream.make<char>(bytes);
}

void SparseProduct::run() {
  check_library(cusparse().cusparseSpMV(handle_.get(), CUSPARSE_OPERATION_NON_TRANSPOSE, &kOne, matrix_.get(), x_.get(),
                                        &kZero, y_.get(), CUDA_R_64F, kReproducible, workspace_.data()),
                "multiplying");
}

}  // namespace ba_gpu::gpu
