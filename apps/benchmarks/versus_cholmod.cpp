// Our envelope Cholesky against CHOLMOD's, on a matrix with the pattern of each problem's reduced camera system.

#include <cholmod.h>
#include <fmt/format.h>

#include "adjust/setup/image_graph.h"
#include "ba_gpu/io.h"
#include "cpu/cpu_backend.h"
#include "cpu/skyline.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

constexpr Index kBlock = 9;

/// Calls put(row, column, value) for a diagonally dominant lower triangle, with the images at `place`.
template <class Put>
void fill(const Graph& graph, const std::vector<Index>& place, const Put& put) {
  for (Index a = 0; a < graph.size(); ++a) {
    const auto diagonal = static_cast<double>(kBlock * graph.of(a).size() + 1);
    for (const Index b : graph.of(a)) {
      for (Index k = 0; k < kBlock * kBlock; ++k) {
        const Index row = kBlock * place[a] + k / kBlock, column = kBlock * place[b] + k % kBlock;
        if (row >= column) put(row, column, row == column ? diagonal : -1.0);
      }
    }
  }
}

void race(const char* path) {
  const Problem problem = read_model(path).problem;
  ThreadPool pool(0);
  const Graph graph = image_graph(Setup(problem, pool), SIZE_MAX / 4, pool).value_or(Graph());
  const std::size_t size = kBlock * graph.size();
  std::vector<Index> place(graph.size()), first(size, kNone);
  Index next = 0;
  for (const Index image : graph.banded_order()) place[image] = next++;
  fill(graph, place, [&](Index row, Index column, double) { first[row] = std::min(first[row], column); });

  cpu::Skyline envelope(first);
  double best = HUGE_VAL;
  for (int run = 0; run < 3; ++run) {
    envelope.clear(pool, 0);
    fill(graph, place, [&](Index row, Index column, double value) { envelope.at(row, column) = value; });
    const Stopwatch watch;
    if (!envelope.factor(*supported_instruction_sets()[0].table, pool)) throw std::runtime_error("not positive");
    best = std::min(best, watch.seconds());
  }
  fmt::print("{}\n  envelope    {:7.3f} s {:5.0f} MB\n", path, best, envelope.bytes() / 1e6);

  cholmod_common common;
  cholmod_start(&common);
  cholmod_triplet* entries =
      cholmod_allocate_triplet(size, size, graph.neighbours.size() * kBlock * kBlock, -1, CHOLMOD_REAL, &common);
  fill(graph, place, [&](Index row, Index column, double value) {
    static_cast<Index*>(entries->i)[entries->nnz] = row;
    static_cast<Index*>(entries->j)[entries->nnz] = column;
    static_cast<double*>(entries->x)[entries->nnz++] = value;
  });
  cholmod_sparse* matrix = cholmod_triplet_to_sparse(entries, 0, &common);
  common.nmethods = 4;  // The best of minimum degree and two nested dissections.
  for (const int kind : {CHOLMOD_SUPERNODAL, CHOLMOD_SIMPLICIAL}) {
    common.supernodal = kind;
    const Stopwatch ordering;
    cholmod_factor* factor = cholmod_analyze(matrix, &common);
    const double analysis = ordering.seconds();
    constexpr double kHopeless = 3e10;  // Operations; the simplicial code takes about a second for each 1e9.
    if (kind == CHOLMOD_SIMPLICIAL && common.fl > kHopeless) {
      fmt::print("  simplicial  not run: {:.2g} operations\n", common.fl);
      cholmod_free_factor(&factor, &common);
      continue;
    }
    best = HUGE_VAL;
    for (int run = 0; run < (kind == CHOLMOD_SUPERNODAL ? 3 : 1); ++run) {
      const Stopwatch watch;
      cholmod_factorize(matrix, factor, &common);
      best = std::min(best, watch.seconds());
    }
    fmt::print("  {:11} {:7.3f} s {:5.0f} MB, after {:.3f} s of analysis\n",
               kind == CHOLMOD_SUPERNODAL ? "supernodal" : "simplicial", best,
               static_cast<double>(kind == CHOLMOD_SUPERNODAL ? 8 * factor->xsize : 12 * factor->nzmax) / 1e6,
               analysis);
    cholmod_free_factor(&factor, &common);
  }
  cholmod_free_sparse(&matrix, &common);
  cholmod_free_triplet(&entries, &common);
  cholmod_finish(&common);
}

}  // namespace
}  // namespace ba_gpu

int main(int argc, char** argv) try {
  for (int k = 1; k < argc; ++k) ba_gpu::race(argv[k]);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
