#pragma once

#include "adjust/setup/image_graph.h"
#include "cpu/cpu_backend.h"
#include "cuda/assembled/dense_solver.cuh"
#include "cuda/assembled/host_solver.cuh"
#include "cuda/assembled/sparse_matrix.cuh"
#include "cuda/cost_model.h"
#include "cuda/kernels/pattern.cuh"

namespace ba_gpu::gpu {

/// The assembled matrix, with one of the other two.
struct Assembled {
  PairBlocks blocks;
  std::unique_ptr<SparseMatrix> sparse{};
  std::unique_ptr<ExactSolver> exact{};
};

/// Prices the linear solvers, and makes them. It looks for the matrix's pattern only once the counts of observations
/// leave one of them a chance. Below, `extra_bytes` is what else a change of method would take on the device.
class MethodPlanner {
 public:
  MethodPlanner(const Setup& setup, const Layout& layout, const Card& card, DeviceExecutor& executor,
                DeviceSystem& system)
      : setup_(setup), layout_(layout), card_(card), executor_(executor), system_(system), costs_(setup, card.rates) {}

  /// All ranks must agree on each answer, so with several only a direct solve that is asked for is offered.
  std::optional<Method> better_than(Method current, double pcg_steps, double extra_bytes) {
    constexpr double kClearWin = 2;  // The rates are too rough to change for less.
    if (setup_.ranks.are_several()) return std::nullopt;
    const auto beats = [&](Way way, double time) {
      const auto is_quicker = [&] { return costs_.seconds(way, pcg_steps) < time; };
      return is_quicker() && fits(way, extra_bytes) && is_quicker();
    };
    const bool is_sparse = current == Method::explicit_pcg;
    const bool goes_sparse = !is_sparse && beats(Way::sparse, costs_.seconds(Way::matrix_free, pcg_steps) / kClearWin);
    const double time = costs_.seconds(is_sparse || goes_sparse ? Way::sparse : Way::matrix_free, pcg_steps);
    if (beats(Way::dense, time) || (beats(Way::envelope, time) && costs_.envelope_bytes <= kMostBytesUnasked))
      return Method::direct;
    return goes_sparse ? std::optional(Method::explicit_pcg) : std::nullopt;
  }

  /// Takes the cheapest way that can be had, or throws MethodRefused. `prepare` takes the extra bytes.
  std::unique_ptr<Assembled> make(Method method, double extra_bytes, FunctionRef<void()> prepare) {
    std::vector<Way> ways =
        method == Method::direct ? std::vector{Way::envelope, Way::dense} : std::vector{Way::sparse};
    std::erase_if(ways, [&](Way way) { return !fits(way, extra_bytes); });
    std::ranges::stable_sort(ways, {}, [&](Way way) { return costs_.seconds(way, 0); });
    std::string why = "the GPU has no memory for the reduced camera system";
    for (const Way way : ways) {
      std::unique_ptr<Assembled> made;
      try {
        auto candidate = build(way);
        prepare();
        made = std::move(candidate);
      } catch (const BackendError& error) {
        executor_.wait();  // A fault persists, unlike a lack of memory or of a library.
        why = error.what();
      }
      if (setup_.ranks.all(made != nullptr)) return made;
      refused_[static_cast<int>(way)] = true;
    }
    throw MethodRefused(why);
  }

 private:
  /// Of the host's memory.
  static constexpr double kMostBytesUnasked = 2e9;

  bool fits(Way way, double extra_bytes) {
    if (refused_[static_cast<int>(way)] || (setup_.ranks.are_several() && way != Way::envelope)) return false;
    const auto has_room = [&](double bytes) {
      const double own = way == Way::sparse  ? SparseMatrix::bytes(setup_, costs_.blocks)
                         : way == Way::dense ? DenseSolver::bytes(setup_)
                                             : 0;
      return setup_.ranks.all(PairBlocks::bytes(setup_, costs_.blocks) + own + bytes <
                              0.8 * static_cast<double>(card_.free_bytes()));
    };
    const auto images = static_cast<double>(setup_.images.size());
    if (graph_.size() == 0 && has_room(extra_bytes + images * images / 8)) find_graph();
    return graph_.size() > 0 && has_room(extra_bytes) &&
           (way != Way::envelope || costs_.envelope_bytes <= cpu::EnvelopeSystem::kMostBytes);
  }

  void find_graph() {
    graph_ = find_image_graph(layout_, setup_.images.size(), executor_);
    const cpu::EnvelopeSystem envelope = plan_envelope();
    costs_.blocks = static_cast<double>(graph_.neighbours.size());
    costs_.envelope_bytes = envelope.matrix().bytes();
    costs_.envelope_work = envelope.matrix().factor_work();
  }

  cpu::EnvelopeSystem plan_envelope() {
    if (setup_.ranks.are_several() && united_.size() == 0) united_ = unite(graph_, setup_.ranks, executor_.pool());
    return {setup_, *supported_instruction_sets().front().table, setup_.ranks.are_several() ? united_ : graph_};
  }

  std::unique_ptr<Assembled> build(Way way) {
    auto made = std::make_unique<Assembled>(Assembled{PairBlocks(setup_, layout_, graph_, executor_, system_)});
    if (way == Way::sparse) made->sparse = std::make_unique<SparseMatrix>(setup_, graph_, executor_, system_);
    if (way == Way::dense) made->exact = std::make_unique<DenseSolver>(setup_, executor_, system_);
    if (way == Way::envelope) made->exact = std::make_unique<HostSolver>(setup_, plan_envelope(), executor_, system_);
    return made;
  }

  const Setup& setup_;
  const Layout& layout_;
  const Card& card_;
  DeviceExecutor& executor_;
  DeviceSystem& system_;
  SolverCosts costs_;
  Graph graph_, united_;  // This rank's, and all ranks'; empty until they are needed.
  std::array<bool, 4> refused_{};
};

}  // namespace ba_gpu::gpu
