# Sets BA_GPU_HAS_CUDA if there is a toolkit that can build the module here. Otherwise the build goes on without it.

include(${CMAKE_CURRENT_LIST_DIR}/try_cuda.cmake)

set(BA_GPU_HAS_CUDA OFF)
try_cuda(nvcc architectures)
if(nvcc)
  set(CMAKE_CUDA_COMPILER ${nvcc})
  set(CMAKE_CUDA_ARCHITECTURES ${architectures})
  if(architectures STREQUAL "native" AND CMAKE_VERSION VERSION_LESS 3.24)  # It does not know the word.
    set(CMAKE_CUDA_ARCHITECTURES OFF)
    set(BA_GPU_NATIVE_FLAG -arch=native)
  endif()
  enable_language(CUDA)
  find_package(CUDAToolkit 12 REQUIRED)
  if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)  # CMake knows this flag from 3.25.2.
    set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
    set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  endif()
  set(BA_GPU_HAS_CUDA ON)
endif()
message(STATUS "ba_gpu: CUDA back end ${BA_GPU_HAS_CUDA}")
