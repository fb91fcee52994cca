#pragma once

#include <stdexcept>

namespace ba_gpu {

/// Bad input or options. The message names the item and the cause, and for a file its path and line.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The requested back end cannot run here, or its device failed. The problem is left unchanged.
class BackendError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace ba_gpu
