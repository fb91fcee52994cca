#include "driver/build_id.h"

extern "C" __attribute__((visibility("default"))) const char* ba_gpu_cuda_build_id() { return ba_gpu::kBuildId; }
