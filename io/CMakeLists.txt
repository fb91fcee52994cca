file(GLOB sources CONFIGURE_DEPENDS *.cpp report/*.cpp)
add_library(ba_gpu_io STATIC ${sources})
compile_by_folder(ba_gpu_io)
target_include_directories(ba_gpu_io PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(ba_gpu_io PUBLIC ba_gpu_core PRIVATE ZLIB::ZLIB BZip2::BZip2)
target_compile_options(ba_gpu_io PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize>)
