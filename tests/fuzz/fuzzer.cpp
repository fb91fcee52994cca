// ba_gpu_fuzzer FOLDER writes each target's seeds to FOLDER/TARGET, and prints the targets' names.
// FUZZ_TARGET=TARGET ba_gpu_fuzzer [libFuzzer's flags] FOLDER/TARGET fuzzes one.

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iostream>

#include "ba_gpu/error.h"
#include "tests/fuzz/targets.h"

namespace {

namespace fs = std::filesystem;

struct Scratch {
  Scratch() { create_directories(path); }
  Scratch(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    remove_all(path, ignored);
  }

  fs::path path = fs::temp_directory_path() / ("ba_gpu_fuzz_" + std::to_string(getpid()));
};

ba_gpu::test::FuzzTarget chosen;

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  static const Scratch scratch;
  const char* name = std::getenv("FUZZ_TARGET");
  for (const auto& target : ba_gpu::test::fuzz_targets(scratch.path)) {
    if (name != nullptr && target.name == name) chosen = target;
    if (name != nullptr || *argc != 2) continue;
    const fs::path corpus = fs::path((*argv)[1]) / target.name;
    create_directories(corpus);
    for (std::size_t k = 0; k < target.seeds.size(); ++k)
      std::ofstream(corpus / ("seed" + std::to_string(k)), std::ios::binary) << target.seeds[k];
    std::cout << target.name << '\n';
  }
  if (!chosen.parse) std::exit(name == nullptr && *argc == 2 ? 0 : 2);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  try {
    chosen.parse({bytes, bytes + size});
  } catch (const ba_gpu::InputError&) {  // A refusal is a right answer.
  }
  return 0;
}
