file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(ba_gpu ${sources})
target_link_libraries(ba_gpu PRIVATE ba_gpu_command_io)
# CLI11 takes most of the compile time, so it is compiled once, and lightly.
set_target_properties(ba_gpu PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(ba_gpu PRIVATE $<$<CONFIG:Release>:-O1>)
