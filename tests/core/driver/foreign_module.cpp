// A CUDA module of another build, which must never be entered.

#include <cstdlib>

extern "C" const char* ba_gpu_cuda_build_id() { return "0.0.1+elsewhere"; }
extern "C" void ba_gpu_make_cuda_backend() { std::abort(); }
