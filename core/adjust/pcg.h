#pragma once

#include "adjust/backend.h"
#include "adjust/block_jacobi.h"

namespace ba_gpu {

/// The scalars of the recurrence. They live beside the vectors, and steps after the last one change nothing, so
/// the host may queue several steps without looking.
struct PcgState {
  double rho, alpha, beta;
  double decrease;  ///< of the quadratic model
  int steps, done;
};

/// Preconditioned conjugate gradients on the reduced system, stopped on the quadratic model (Nash and Sofer).
template <class Executor>
class Pcg {
 public:
  Pcg(const Setup& setup, Executor& executor)
      : executor_(executor),
        preconditioner_(setup, executor),
        vectors_(executor.template make<double>(4 * std::size_t{setup.unknowns})),
        state_(executor.template make<PcgState>(1)) {}

  [[nodiscard]] const int* done() const { return &static_cast<PcgState*>(state_.data())->done; }

  /// Leaves the solution in system.step(). `multiply` turns system.image_step() into system.image_product().
  /// correct(residual) gives a vector to add to the preconditioned residual, or null.
  template <class Multiply, class Correct>
  Step solve(ReducedSystem<Executor>& system, const PcgLimits& limits, const Multiply& multiply,
             const Correct& correct) {
    if (system.size() == 0) return {true, 0, 0};
    preconditioner_.build(system);
    start(system);
    for (;;) {
      for (int k = 0; k < Executor::kStepsPerLook; ++k) {
        choose_direction(system, correct(vector(0)));
        multiply();
        advance(system, limits);
      }
      const PcgState state = executor_.download(state_)[0];
      if (state.done != 0) return {state.steps > 0 || state.rho == 0, state.steps, state.decrease};
    }
  }

  void start(ReducedSystem<Executor>& system) {
    const double* b = system.rhs();
    double *x = system.step(), *r = vector(0), *p = vector(2);
    PcgState* state = state_.data();
    executor_.for_each(system.size(), [=] BA_HD(std::size_t k) {
      x[k] = p[k] = 0;
      r[k] = b[k];
      if (k == 0) *state = {};
    });
  }

  void choose_direction(ReducedSystem<Executor>& system, const double* correction) {
    const auto inverse = preconditioner_.view();
    double *r = vector(0), *z = vector(1), *p = vector(2);
    PcgState* state = state_.data();
    executor_.sum(
        system.size(),
        [=] BA_HD(std::size_t k) {
          return r[k] * (z[k] = inverse.apply(k, r) + (correction == nullptr ? 0 : correction[k]));
        },
        [=] BA_HD(double rho) {
          state->beta = state->steps == 0 || state->done != 0 ? 0 : rho / state->rho;
          state->rho = rho;
          if (!(rho > 0)) state->done = 1;
        });
    executor_.for_each(system.size(), [=] BA_HD(std::size_t k) { p[k] = z[k] + state->beta * p[k]; });
    system.expand(p);
  }

  void advance(ReducedSystem<Executor>& system, PcgLimits limits) {
    double *x = system.step(), *r = vector(0), *p = vector(2), *q = vector(3);
    PcgState* state = state_.data();
    system.collapse(p, q);
    executor_.sum(
        system.size(), [=] BA_HD(std::size_t k) { return p[k] * q[k]; },
        [=] BA_HD(double curvature) {
          state->alpha = 0;
          if (!(curvature > 0)) state->done = 1;
          if (state->done != 0) return;
          state->alpha = state->rho / curvature;
          const double gain = state->alpha * state->rho / 2;
          state->decrease += gain;
          ++state->steps;
          if (state->steps * gain < limits.tolerance * limits.stake(state->decrease) ||
              state->steps >= limits.max_steps)
            state->done = 1;
        });
    executor_.for_each(system.size(), [=] BA_HD(std::size_t k) {
      if (state->alpha == 0) return;
      x[k] += state->alpha * p[k];
      r[k] -= state->alpha * q[k];
    });
  }

 private:
  [[nodiscard]] double* vector(std::size_t which) const {
    return static_cast<double*>(vectors_.data()) + which * (vectors_.size() / 4);
  }

  Executor& executor_;
  BlockJacobi<Executor> preconditioner_;
  typename Executor::template Array<double> vectors_;
  typename Executor::template Array<PcgState> state_;
};

}  // namespace ba_gpu
