cmake_minimum_required(VERSION 3.22)
project(ba_gpu VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Bundle adjustment that tunes its own robust kernel")

option(BA_GPU_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(BA_GPU_CUDA "Build the CUDA back end if a toolkit is found" ON)
option(BA_GPU_PYTHON "Build the Python module" OFF)
option(BA_GPU_WERROR "Treat warnings as errors" OFF)
option(BA_GPU_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_BUILD_TYPE AND PROJECT_IS_TOP_LEVEL)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/warnings.cmake)

include(cmake/find_cuda.cmake)

add_subdirectory(core)
if(BA_GPU_HAS_CUDA)
  add_subdirectory(cuda)
endif()
add_subdirectory(io)
add_subdirectory(apps/ba_gpu)
add_subdirectory(apps/benchmarks)
