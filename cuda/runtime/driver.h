#pragma once
// The few calls into the driver itself, for what the runtime cannot do. Each is null where the driver lacks it.

#include <cuda.h>

#include "cuda/runtime/loading.h"

namespace ba_gpu::gpu {

struct Driver {
  static const Driver& get() {
    static const Driver driver;
    return driver;
  }

  const SharedLibrary library{"libcuda.so.1"};
  BA_FROM_LIBRARY(cuCtxGetCurrent);
  BA_FROM_LIBRARY(cuCtxSetCurrent);
  BA_FROM_LIBRARY(cuMemPoolCreate);
  BA_FROM_LIBRARY(cuMemPoolDestroy);
  BA_FROM_LIBRARY(cuMemPoolGetAttribute);
  BA_FROM_LIBRARY(cuMemPoolSetAttribute);
  BA_FROM_LIBRARY(cuMemAllocFromPoolAsync);
};

}  // namespace ba_gpu::gpu
