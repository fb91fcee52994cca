#pragma once

#include "adjust/schur/backend.h"
#include "adjust/schur/block_jacobi.h"
#include "adjust/schur/shared_modes.h"

namespace ba_gpu {

/// The scalars of the recurrence. They live beside the vectors, and steps after the last one change nothing, so
/// the host may queue several steps without looking. Every step is the same work on the same addresses.
struct PcgState {
  PcgLimits limits;
  double rho, alpha, beta;
  double decrease;  ///< of the quadratic model
  int steps, done, is_complete;
};

/// Preconditioned conjugate gradients on the reduced system, stopped on the quadratic model (Nash and Sofer).
template <class Executor>
class Pcg {
 public:
  Pcg(const Setup& setup, Executor& executor)
      : executor_(executor),
        preconditioner_(setup, executor),
        shared_(SharedPlan(setup), executor),
        vectors_(executor.template make<double>(4 * std::size_t{setup.unknowns})),
        state_(executor.template make<PcgState>(1)) {}

  [[nodiscard]] const int* done() const { return &static_cast<PcgState*>(state_.data())->done; }

  /// Call when the coarse level has been built again.
  void renew_shared_modes() { shared_damping_ = HUGE_VAL; }

  /// Leaves the solution in system.step(). multiply() gives the ImageProduct of system.image_step(), and
  /// correct(residual) the Prolongation to add to the preconditioned residual. run(step) calls step(), or replays
  /// what an earlier call did.
  template <class Multiply, class Correct, class Run>
  Step solve(ReducedSystem<Executor>& system, const PcgLimits& limits, const Multiply& multiply, const Correct& correct,
             const Run& run) {
    if (system.size() == 0) return {true, 0, 0};
    preconditioner_.build(system);
    start(system, limits);
    if (const double damping = system.damping_share(); damping < shared_damping_ / kStaleDamping) {
      shared_.build(system, multiply, correct);
      shared_damping_ = damping;
    }
    for (int queued = 0;;) {
      for (const int last = queued + Executor::batch(last_steps_, queued); queued < last; ++queued) {
        run([&] {
          choose_direction(system, correct(vector(0)));
          advance(system, multiply());
        });
      }
      const PcgState state = executor_.download(state_)[0];
      if (state.done == 0) continue;
      last_steps_ = state.steps;
      return {state.steps > 0 || state.rho == 0, state.steps, state.decrease, 0, state.is_complete != 0};
    }
  }

  void start(ReducedSystem<Executor>& system, PcgLimits limits) {
    const double* b = system.rhs();
    double *x = system.step(), *r = vector(0);
    PcgState* state = state_.data();
    executor_.for_each(system.size(), [=] BA_HD(std::size_t k) {
      x[k] = 0;
      r[k] = b[k];
      if (k == 0) *state = {limits, 0, 0, 0, 0, 0, 0, 0};
    });
  }

  void choose_direction(ReducedSystem<Executor>& system, Prolongation correction) {
    const auto inverse = preconditioner_.view();
    const SharedProlongation shared = shared_.correct(vector(0));
    double *r = vector(0), *z = vector(1), *p = vector(2);
    PcgState* state = state_.data();
    const std::size_t size = system.size();
    executor_.sum(
        size,
        [=] BA_HD(std::size_t k) { return r[k] * (z[k] = inverse.apply(k, r) + correction.at(k) + shared.at(k)); },
        [=] BA_HD(double rho) {
          state->beta = state->steps == 0 || state->done != 0 ? 0 : rho / state->rho;
          state->rho = rho;
          if (rho == 0 && state->done == 0) state->is_complete = 1;
          if (!(rho > 0)) state->done = 1;
        });
    // G p follows the recurrence of p, so it need not wait for it.
    const ImageStep image_step = system.expansion();
    executor_.for_each(at_least(size, image_step.rows), [=] BA_HD(std::size_t k) {
      const double beta = state->beta;
      if (k < size) p[k] = z[k] + (beta == 0 ? 0 : beta * p[k]);
      if (k < image_step.rows) image_step.set(k, z, beta == 0 ? 0 : beta * image_step.wide[k]);
    });
  }

  void advance(ReducedSystem<Executor>& system, const ImageProduct& product) {
    double *x = system.step(), *r = vector(0), *p = vector(2), *q = vector(3);
    PcgState* state = state_.data();
    system.collapse(product, p, q, TakeCurvature{state});
    executor_.for_each(system.size(), [=] BA_HD(std::size_t k) {
      if (state->alpha == 0) return;
      x[k] += state->alpha * p[k];
      r[k] -= state->alpha * q[k];
    });
  }

  struct TakeCurvature {
    PcgState* state;

    BA_INLINE void operator()(double curvature) const {
      state->alpha = 0;
      if (!(curvature > 0)) state->done = 1;
      if (state->done != 0) return;
      state->alpha = state->rho / curvature;
      const double gain = state->alpha * state->rho / 2;
      state->decrease += gain;
      const PcgLimits& limits = state->limits;
      state->is_complete = ++state->steps * gain < limits.least_gain(state->decrease) ? 1 : 0;
      if (state->is_complete != 0 || state->steps >= limits.max_steps) state->done = 1;
    }
  };

 private:
  /// The softest modes are mostly damping, so they are built again once that has fallen by this factor.
  static constexpr double kStaleDamping = 50;

  [[nodiscard]] double* vector(std::size_t which) const {
    return static_cast<double*>(vectors_.data()) + which * (vectors_.size() / 4);
  }

  Executor& executor_;
  BlockJacobi<Executor> preconditioner_;
  SharedModes<Executor> shared_;
  double shared_damping_ = HUGE_VAL;  // When the shared modes were built.
  typename Executor::template Array<double> vectors_;
  typename Executor::template Array<PcgState> state_;
  int last_steps_ = 0;
};

}  // namespace ba_gpu
