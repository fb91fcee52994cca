# Built by the target `benchmarks`.
function(add_benchmark name)
  add_executable(ba_gpu_${name} EXCLUDE_FROM_ALL ${name}.cpp)
  target_link_libraries(ba_gpu_${name} PRIVATE ba_gpu_io ba_gpu_internal ${ARGN})
  set_target_properties(ba_gpu_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  add_dependencies(benchmarks ba_gpu_${name})
endfunction()

add_custom_target(benchmarks)
add_benchmark(schur_product)
add_benchmark(threads)
# CHOLMOD's supernodal module is under the GPL, so only this program, which is never installed, links it.
find_library(BA_GPU_CHOLMOD cholmod)
find_path(BA_GPU_CHOLMOD_HEADERS cholmod.h PATH_SUFFIXES suitesparse)
if(BA_GPU_CHOLMOD AND BA_GPU_CHOLMOD_HEADERS)
  add_benchmark(versus_cholmod ${BA_GPU_CHOLMOD})
  target_include_directories(ba_gpu_versus_cholmod SYSTEM PRIVATE ${BA_GPU_CHOLMOD_HEADERS})
endif()
set(CMAKE_MESSAGE_LOG_LEVEL WARNING)  # Ceres reports on its own dependencies even when asked to be quiet.
find_package(Ceres QUIET)
if(Ceres_FOUND)
  add_benchmark(versus_ceres Ceres::ceres)
else()
  add_custom_command(TARGET benchmarks POST_BUILD VERBATIM
    COMMAND ${CMAKE_COMMAND} -E echo "Install libceres-dev and configure again to get ba_gpu_versus_ceres")
endif()
