# A project of its own, built against an installed ba_gpu.
cmake_minimum_required(VERSION 3.22)
project(ba_gpu_examples LANGUAGES CXX)

find_package(ba_gpu REQUIRED)
add_executable(solve_model solve_model.cpp)
target_link_libraries(solve_model PRIVATE ba_gpu::ba_gpu)

find_package(Ceres QUIET)
if(Ceres_FOUND)
  add_executable(ceres_curve ceres_curve.cpp)
  target_link_libraries(ceres_curve PRIVATE ba_gpu::ba_gpu Ceres::ceres)
endif()
