add_executable(ba_gpu_fuzzer fuzzer.cpp targets.cpp)
target_link_libraries(ba_gpu_fuzzer PRIVATE ba_gpu_io ba_gpu_internal)
target_link_options(ba_gpu_fuzzer PRIVATE -fsanitize=fuzzer)
set_target_properties(ba_gpu_fuzzer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
foreach(target ba_gpu_io ba_gpu_core)
  target_compile_options(${target} PRIVATE -fsanitize=fuzzer-no-link)
endforeach()
# The parsers spend little time in the core, which takes many minutes to optimise under the sanitizers.
target_compile_options(ba_gpu_core PRIVATE -O0)
