file(GLOB sources CONFIGURE_DEPENDS */*.cpp)
add_library(ba_gpu_io STATIC)
add_sources(ba_gpu_io ${sources})
target_include_directories(ba_gpu_io PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(ba_gpu_io PUBLIC ba_gpu_core PRIVATE $<BUILD_INTERFACE:ba_gpu_internal> ZLIB::ZLIB BZip2::BZip2)

# PROJ and SQLite are not linked, but loaded when a file needs them.
file(REAL_PATH ${BA_GPU_PROJ} proj_file)
string(REGEX MATCH "libproj\\.so(\\.[0-9]+)?" proj_name ${proj_file})
target_compile_definitions(ba_gpu_io PRIVATE BA_GPU_PROJ_LIBRARY="${proj_name}")
