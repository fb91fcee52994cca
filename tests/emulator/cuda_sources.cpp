// The back end's own sources, launch code included, for the host compiler.

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/layout.cu"
#include "cuda/libraries.cpp"
#include "cuda/module.cu"
// NOLINTEND(bugprone-suspicious-include)
