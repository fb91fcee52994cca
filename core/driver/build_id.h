#pragma once

#include <string>

namespace ba_gpu {

/// The program and its CUDA module hand each other internal C++ types, so both must have seen the same headers,
/// and the same standard library. CMake defines BA_GPU_BUILD_ID as the version and a hash of the headers.
inline constexpr const char* kBuildId = BA_GPU_BUILD_ID
#if defined(_LIBCPP_VERSION)
    " with libc++"
#elif defined(_GLIBCXX_DEBUG)
    " with libstdc++ in debug mode"
#elif !_GLIBCXX_USE_CXX11_ABI
    " with libstdc++'s old ABI"
#endif
    ;

}  // namespace ba_gpu
