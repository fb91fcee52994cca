#pragma once

#include "ba_gpu/error.h"

namespace ba_gpu {

/// A call to the device failed.
class DeviceFault : public BackendError {
 public:
  using BackendError::BackendError;
};

/// There is no driver, or no card.
class NoDevice : public BackendError {
 public:
  using BackendError::BackendError;
};

}  // namespace ba_gpu
