#pragma once

#include "cpu/envelope_system.h"
#include "cuda/assembled/pair_blocks.cuh"

namespace ba_gpu::gpu {

/// Has the host factor the device's blocks within their envelope, which for a long model is a narrow band.
class HostSolver final : public ExactSolver {
 public:
  HostSolver(const Setup& setup, cpu::EnvelopeSystem envelope, DeviceExecutor& executor, DeviceSystem& system)
      : setup_(setup), envelope_(std::move(envelope)), executor_(executor), system_(system) {}

  void take(const PairBlocks& blocks, Multiply /*multiply*/) override {
    const std::vector<Link> links = fetch(system_.links().links, setup_.links.size());
    const LinkView g{links.data(), setup_.row_begin.data(), setup_.column_links.data(), setup_.column_begin.data(),
                     setup_.columns};
    values_.resize(blocks.images.size() * setup_.columns * setup_.columns);
    executor_.copy_down(values_.data(), blocks.matrix().values, values_.size() * sizeof(double));
    envelope_.clear(executor_.pool());
    const std::vector<int>& active = setup_.active_columns;
    const std::size_t columns = setup_.columns;
    std::vector<double> block(active.size() * envelope_.stride());
    for (std::size_t k = 0; k < blocks.images.size(); ++k) {
      for (std::size_t i = 0; i < active.size(); ++i) {
        for (std::size_t j = 0; j < active.size(); ++j)
          block[i * envelope_.stride() + j] = values_[(k * columns + active[i]) * columns + active[j]];
      }
      envelope_.add_block(g, blocks.images[k], blocks.others[k], block.data());
    }
    const auto image_sums = fetch(system_.image_sums(), setup_.images.size() * ImageSums{setup_.columns}.size());
    const auto couplings = fetch(system_.priors().couplings, setup_.priors.mark_image.size() * columns);
    envelope_.complete({g, image_sums.data(), couplings.data(), fetch(system_.damping(), system_.size()).data()});
  }

  Step solve() override {
    std::vector<double> x(system_.size());
    const Step step = envelope_.solve(fetch(system_.rhs(), x.size()).data(), x.data(), executor_.pool());
    executor_.copy_up(system_.step(), x.data(), x.size() * sizeof(double));
    return step;
  }

 private:
  template <class T>
  std::vector<T> fetch(const T* from, std::size_t count) {
    std::vector<T> values(count);
    executor_.copy_down(values.data(), from, count * sizeof(T));
    return values;
  }

  const Setup& setup_;
  cpu::EnvelopeSystem envelope_;
  DeviceExecutor& executor_;
  DeviceSystem& system_;
  std::vector<double> values_;
};

}  // namespace ba_gpu::gpu
