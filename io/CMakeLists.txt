file(GLOB sources CONFIGURE_DEPENDS bytes/*.cpp models/*.cpp scans/*.cpp graphs/*.cpp report/*.cpp)
add_library(ba_gpu_io STATIC ${sources})
compile_by_folder(ba_gpu_io bytes models scans graphs)
target_include_directories(ba_gpu_io PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(ba_gpu_io PUBLIC ba_gpu_core PRIVATE ZLIB::ZLIB BZip2::BZip2)
target_compile_options(ba_gpu_io PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize>)

# What only the command reads and writes: shards, checkpoints and survey files. PROJ and SQLite are loaded when a file needs them.
file(GLOB sources CONFIGURE_DEPENDS shards/*.cpp survey/*.cpp)
add_library(ba_gpu_command_io STATIC ${sources})
compile_by_folder(ba_gpu_command_io shards survey)
target_link_libraries(ba_gpu_command_io PUBLIC ba_gpu_io)
file(REAL_PATH ${BA_GPU_PROJ} proj_file)
string(REGEX MATCH "libproj\\.so(\\.[0-9]+)?" proj_name ${proj_file})
target_compile_definitions(ba_gpu_command_io PRIVATE BA_GPU_PROJ_LIBRARY="${proj_name}")
target_compile_options(ba_gpu_command_io PRIVATE $<$<CONFIG:Release>:-O1>)
