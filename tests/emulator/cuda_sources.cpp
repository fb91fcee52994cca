// The back end's own sources, launch code included, for the host compiler.

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/device.cpp"
#include "cuda/layout.cu"
#include "cuda/libraries.cpp"
#include "cuda/module.cu"
#include "cuda/nccl_link.cpp"
#include "cuda/stream.cpp"
// NOLINTEND(bugprone-suspicious-include)
