// The back end's own sources, launch code included, for the host compiler.

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/kernels/layout.cu"
#include "cuda/module.cu"
#include "cuda/runtime/device.cpp"
#include "cuda/runtime/libraries.cpp"
#include "cuda/runtime/nccl_link.cpp"
#include "cuda/runtime/stream.cpp"
// NOLINTEND(bugprone-suspicious-include)
