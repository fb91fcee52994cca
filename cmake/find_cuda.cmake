# Sets BA_GPU_HAS_CUDA if a toolkit of version 12 or later is there. 
find_package(CUDAToolkit 12 QUIET)
set(BA_GPU_HAS_CUDA OFF)
if(BA_GPU_CUDA AND CUDAToolkit_FOUND AND CUDAToolkit_NVCC_EXECUTABLE )
  if(NOT CMAKE_CUDA_COMPILER)
    set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
  endif()
  if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    # Code for x.0 runs on every x.y, and the PTX on anything newer than its own.
    set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90)
    if(CUDAToolkit_VERSION VERSION_LESS 13)  # The last to serve the V100.
      list(PREPEND CMAKE_CUDA_ARCHITECTURES 70-real)
    endif()
    if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")  # A Jetson Orin does not run code for sm_80.
      list(APPEND CMAKE_CUDA_ARCHITECTURES 87-real)
    endif()
    if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.8)
      list(APPEND CMAKE_CUDA_ARCHITECTURES 100-real 120-real)
    endif()
  endif()
  if(CMAKE_CUDA_ARCHITECTURES STREQUAL "native" AND CMAKE_VERSION VERSION_LESS 3.24)  # It does not know the word.
    set(CMAKE_CUDA_ARCHITECTURES OFF)
    set(BA_GPU_NATIVE_FLAG -arch=native)
  endif()
  enable_language(CUDA)
  if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)  # CMake knows this flag from 3.25.2.
    set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
    set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  endif()
  set(BA_GPU_HAS_CUDA ON)
endif()
message(STATUS "ba_gpu: CUDA back end ${BA_GPU_HAS_CUDA}")
