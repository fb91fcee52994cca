#include "cuda/runtime/libraries.h"

#include <dlfcn.h>

namespace ba_gpu::gpu {
namespace {

/// From a cuSOLVER that the process has already, or else from the one that goes with these headers.
void* find_in_cusolver(const char* name) {
  if (void* found = dlsym(RTLD_DEFAULT, name)) return found;
  const std::string file = "libcusolver.so." + std::to_string(CUSOLVER_VER_MAJOR);
  void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* found = library == nullptr ? nullptr : dlsym(library, name);
  if (found == nullptr) throw BackendError("a direct solve on the GPU needs cuSOLVER: " + std::string(dlerror()));
  return found;
}

struct Cusolver {
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define BA_FROM_CUSOLVER(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find_in_cusolver(#name))
  BA_FROM_CUSOLVER(cusolverDnCreate);
  BA_FROM_CUSOLVER(cusolverDnDestroy);
  BA_FROM_CUSOLVER(cusolverDnCreateParams);
  BA_FROM_CUSOLVER(cusolverDnDestroyParams);
  BA_FROM_CUSOLVER(cusolverDnSetStream);
  BA_FROM_CUSOLVER(cusolverDnXpotrf_bufferSize);
  BA_FROM_CUSOLVER(cusolverDnXpotrf);
  BA_FROM_CUSOLVER(cusolverDnXpotrs);
#undef BA_FROM_CUSOLVER
};

const Cusolver& cusolver() {
  static const Cusolver library;
  return library;
}

void check_library(cusolverStatus_t status, const char* doing) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    throw DeviceFault(std::string("cuSOLVER failed while ") + doing + ": status " + std::to_string(status));
}

template <class Handle, class Create>
void create(Handle& owner, Create call) {
  typename Handle::pointer handle = nullptr;
  check_library(call(&handle), "creating a handle");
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

void DenseCholesky::solve(double* x) {
  int* status = status_.data();
  check_library(cusolver().cusolverDnXpotrf(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, CUDA_R_64F,
                                            matrix_.data(), size_, CUDA_R_64F, workspace_.data(), workspace_.size(),
                                            host_workspace_.data(), host_workspace_.size(), status),
                "factoring");
  check_library(cusolver().cusolverDnXpotrs(handle_.get(), parameters_.get(), CUBLAS_FILL_MODE_LOWER, size_, 1,
                                            CUDA_R_64F, matrix_.data(), size_, CUDA_R_64F, x, size_, status + 1),
                "solving");
}

}  // namespace ba_gpu::gpu
