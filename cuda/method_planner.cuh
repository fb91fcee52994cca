#pragma once

#include "cuda/cost_model.h"
#include "cuda/explicit_system.cuh"
#include "cuda/kernels/pattern.cuh"
#include "cuda/runtime/device.h"

namespace ba_gpu::gpu {

/// Prices the linear solvers. It looks for the matrix's pattern only once the counts of observations leave one of them
/// a chance.
class MethodPlanner {
 public:
  MethodPlanner(const Setup& setup, const Layout& layout, const Card& card, Stream& stream)
      : setup_(setup), layout_(layout), card_(card), stream_(stream), sparsity_(Sparsity::least(setup)) {}

  /// Call once fits() has said yes.
  [[nodiscard]] const Graph& graph() const { return graph_.value(); }

  /// `extra_bytes` is what else the change would take.
  bool fits(Method method, double extra_bytes) {
    const auto has_room = [&](double bytes) {
      return !refused(method) && ExplicitSystem::bytes(setup_, sparsity_.blocks, method) + bytes <
                                     0.8 * static_cast<double>(card_.free_bytes());
    };
    const auto images = static_cast<double>(setup_.images.size());
    if (!graph_ && has_room(extra_bytes + images * images / 8)) find_graph();
    return graph_ && has_room(extra_bytes);
  }

  /// It could not be set up, and is not offered again.
  void refuse(Method method) { refused(method) = true; }

  std::optional<Method> better_than(Method current, double pcg_steps, double extra_bytes) {
    constexpr double kClearWin = 2;  // The rates are too rough to change for less.
    const auto seconds = [&](Method method) { return modelled_seconds(setup_, sparsity_, method, pcg_steps); };
    const auto beats = [&](Method method, double time) {
      return method != current && seconds(method) < time && fits(method, extra_bytes) && seconds(method) < time;
    };
    const bool sparse = beats(Method::explicit_pcg, seconds(current) / kClearWin);
    if (beats(Method::direct, seconds(sparse ? Method::explicit_pcg : current))) return Method::direct;
    return sparse ? std::optional(Method::explicit_pcg) : std::nullopt;
  }

 private:
  bool& refused(Method method) { return refused_[method == Method::direct ? 1 : 0]; }

  void find_graph() {
    const Graph& found = graph_.emplace(find_image_graph(layout_, setup_.images.size(), stream_));
    sparsity_ = {static_cast<double>(found.neighbours.size()), 0};
    for (std::size_t image = 0; image < setup_.images.size(); ++image)
      sparsity_.searches += static_cast<double>(found.of(image).size()) * setup_.image_observations[image] / 2;
  }

  const Setup& setup_;
  const Layout& layout_;
  const Card& card_;
  Stream& stream_;
  Sparsity sparsity_;
  std::optional<Graph> graph_;
  std::array<bool, 2> refused_{};
};

}  // namespace ba_gpu::gpu
