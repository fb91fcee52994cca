# A module that is loaded at run time, so that the program starts without a driver or CUDA's libraries.
add_library(ba_gpu_cuda MODULE module.cu layout.cu libraries.cpp)
target_include_directories(ba_gpu_cuda PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(ba_gpu_cuda PRIVATE ba_gpu_core CUDA::cusolver CUDA::cusparse)
target_link_options(ba_gpu_cuda PRIVATE LINKER:--exclude-libs,ALL LINKER:--no-undefined)
target_compile_options(ba_gpu_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:--extended-lambda --threads=0>)
if(BA_GPU_WERROR)
  target_compile_options(ba_gpu_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
endif()
set_target_properties(ba_gpu_cuda PROPERTIES
  CUDA_STANDARD 20
  CUDA_RUNTIME_LIBRARY Static
  CUDA_VISIBILITY_PRESET hidden
  CXX_VISIBILITY_PRESET hidden
  INSTALL_RPATH_USE_LINK_PATH ON
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
