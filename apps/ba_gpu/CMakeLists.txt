file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(ba_gpu)
compile_as_one(ba_gpu SOURCES ${sources} RELEASE_FLAGS -Og)  # Flags and JSON: none of it is hot.
target_link_libraries(ba_gpu PRIVATE ba_gpu_io)
set_target_properties(ba_gpu PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
