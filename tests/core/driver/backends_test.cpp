#include "cpu/cpu_backend.h"
#include "tests/core/adjust/schur/backend_suite.h"
#include "tests/helpers.h"

namespace ba_gpu::test {

std::vector<Subject> subjects() {
  std::vector<Subject> list;
  for (const InstructionSet& set : supported_instruction_sets()) {
    const BackendFactory make = [set](const Setup& setup, Precision precision, ThreadPool& pool) {
      return ChosenBackend{make_cpu_backend(setup, precision, pool, set), "cpu", set.name};
    };
    list.push_back({set.name, [make] { return BackendFactory(make); }, false});
  }
  const auto open_gpu = [] { return BUILT_WITH_CUDA ? load_cuda() : throw NoDevice("this build has no CUDA module"); };
  list.push_back({"real GPU", open_gpu, true});
  return list;
}

TEST(CudaModule, OneOfAnotherBuildIsRefusedByName) {
  EXPECT_TRUE(
      fails_with("foreign_module.so is of another build (0.0.1+elsewhere)", [] { open_cuda_module(FOREIGN_MODULE); }));
}

}  // namespace ba_gpu::test
