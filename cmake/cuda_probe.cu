// What the CUDA module needs of a toolkit, in a program that compiles in a moment.

#if !__has_include(<cusolverDn.h>) || !__has_include(<cusparse.h>) || !__has_include(<cublas_v2.h>)
#error ba_gpu_lacks_library_headers
#elif !__has_include(<thrust/sort.h>)
#error ba_gpu_lacks_thrust
#endif

#include <cuda.h>

#include <functional>
#include <span>

template <class Body>
__global__ void run(Body body) {
  body();
}

int main() {
  run<<<1, 1>>>([] __host__ __device__ {});
}
