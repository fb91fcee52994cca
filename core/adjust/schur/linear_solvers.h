#pragma once

#include <optional>

#include "ba_gpu/error.h"

namespace ba_gpu {

/// How the reduced camera system is solved.
enum class Method {
  matrix_free,       ///< PCG on products rebuilt from the observations
  wide_matrix_free,  ///< the same, in double
  explicit_pcg,      ///< PCG on the assembled sparse matrix, in double
  direct,            ///< Cholesky, in double
};

/// The back end lacks a method, or the memory for it.
class MethodRefused : public BackendError {
 public:
  explicit MethodRefused(const std::string& why = "the reduced camera system is too large for a direct solve")
      : BackendError(why) {}
};

/// The methods of a back end, and their prices. SolverChoice chooses among them.
class LinearSolvers {
 public:
  virtual ~LinearSolvers() = default;

  /// Takes `method` from the next linearisation on, or throws MethodRefused and stays as it was.
  virtual void use(Method method) = 0;
  /// A method that should beat PCG runs of this many steps, judged from counts and never from timings.
  virtual std::optional<Method> cheaper_than(double pcg_steps) = 0;
};

}  // namespace ba_gpu
