# A module that is loaded at run time, so that the program starts without a driver or CUDA's libraries.
add_library(ba_gpu_cuda MODULE module.cu build_id.cpp kernels/layout.cu kernels/sort.cu runtime/device.cpp
            runtime/libraries.cpp runtime/nccl_link.cpp runtime/stream.cpp)
set_source_files_properties(build_id.cpp PROPERTIES COMPILE_DEFINITIONS BA_GPU_BUILD_ID="${BA_GPU_BUILD_ID}")
target_link_libraries(ba_gpu_cuda PRIVATE ba_gpu_core ba_gpu_internal CUDA::toolkit)
target_link_options(ba_gpu_cuda PRIVATE LINKER:--exclude-libs,ALL LINKER:--no-undefined)
target_compile_options(ba_gpu_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:--extended-lambda --threads=0 ${BA_GPU_NATIVE_FLAG}>)
if(BA_GPU_WERROR)
  target_compile_options(ba_gpu_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
endif()
set_target_properties(ba_gpu_cuda PROPERTIES
  CUDA_STANDARD 20
  CUDA_RUNTIME_LIBRARY Static
  CUDA_VISIBILITY_PRESET hidden
  CXX_VISIBILITY_PRESET hidden
  BUILD_RPATH ${CUDAToolkit_LIBRARY_DIR}  # Where cuSOLVER is looked for, if it is ever needed.
  INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
