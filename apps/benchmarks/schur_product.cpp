// Times a PCG step on each SIMD path, beside the memory bandwidth that the same threads reach.

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "ba_gpu/io.h"
#include "cpu/cpu_backend.h"
#include "cpu/passes.h"
#include "io/report/table.h"
#include "support/stopwatch.h"

namespace {

using namespace ba_gpu;

template <class Work>
double best_of(int repeats, const Work& work) {
  double best = HUGE_VAL;
  for (int k = 0; k < repeats; ++k) {
    const Stopwatch watch;
    const double units = work();
    best = std::min(best, watch.seconds() / units);
  }
  return best;
}

/// Bytes a second, reading an array far larger than the caches.
double read_bandwidth(ThreadPool& pool) {
  const Buffer<char> bytes(std::size_t{1} << 29);
  std::memset(bytes.data(), 1, bytes.size());
  std::atomic<int> found{0};
  return 1 / best_of(5, [&] {
           pool.run_ranges(bytes.size(), 1 << 22, [&](std::size_t first, std::size_t last) {
             found += std::memchr(&bytes[first], 0, last - first) != nullptr ? 1 : 0;
           });
           return static_cast<double>(bytes.size() + found);
         });
}

void add_rows(const char* file, ThreadPool& pool, double bandwidth, Table& table) {
  const Problem problem = read_model(file).problem;
  const Setup setup(problem, pool);
  const cpu::Layout layout(setup, pool);
  // Each slot's kept values and point index, and each point's factor, are read from memory once a product.
  const auto bytes = static_cast<double>(layout.slots * (cpu::kSlotValues * sizeof(float) + sizeof(Index)) +
                                         layout.points * 6 * sizeof(float));
  const auto observations = static_cast<double>(problem.observations.size());
  for (const InstructionSet& set : supported_instruction_sets()) {
    const auto backend = make_cpu_backend(setup, Precision::mixed, pool, set);
    NormalEquations& equations = backend->linearise({}, 1e-4);
    const double seconds = best_of(observations < 2e5 ? 40 : 5, [&] { return equations.solve({0, 20}).pcg_steps; });
    table.rows.push_back({std::filesystem::path(file).filename(), set.name, std::to_string(pool.size()),
                          figure(1e9 * seconds / observations, 3), figure(bytes / observations, 3),
                          figure(bytes / seconds / 1e9, 3), figure(bandwidth / 1e9, 3)});
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) throw InputError("usage: ba_gpu_schur_product FILE...");
  Table table{{{"file", "path", "threads", "ns/observation", "bytes/observation", "GB/s", "machine GB/s"}}};
  for (const int threads : {1, 0}) {
    ThreadPool pool(threads);
    const double bandwidth = read_bandwidth(pool);
    for (int k = 1; k < argc; ++k) add_rows(argv[k], pool, bandwidth, table);
  }
  fmt::print("{}", table.text());
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
