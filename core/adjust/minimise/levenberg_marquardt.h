#pragma once

#include "adjust/minimise/convergence.h"
#include "adjust/minimise/over_relaxation.h"
#include "adjust/minimise/solver_choice.h"
#include "adjust/minimise/trace.h"
#include "robust/tuner.h"

namespace ba_gpu {

/// The inner loop: Levenberg-Marquardt with iteratively reweighted least squares, under one kernel. It leaves the last
/// accepted state in the back end, and keeps its damping and its linear solver from one run to the next.
class Minimiser {
 public:
  enum class Outcome {
    far,  ///< see ConvergenceTest::Verdict
    near,
    converged,
    stalled,  ///< steps have stopped gaining, yet the test is not passed
    ended,    ///< the solve is over, and the trace says why
  };

  Minimiser(const Setup& setup, Backend& backend, PriorFunction priors, const Options& options, Trace& trace);

  /// Goes on until it has accepted `steps` steps, or sooner comes to rest. For `variance`, see ConvergenceTest.
  Outcome run(const FittedKernel& kernel, double variance, int steps);

  /// For when the priors have changed: it forgets what it knew of the minimum, and may take so many more iterations.
  void start_again(int iterations);
  /// The equations at the present state, solved with the least damping that works; null if none does.
  NormalEquations* solve_undamped(const Kernel& kernel);

  [[nodiscard]] bool has_steps_left() const { return trace_.next_index() <= last_iteration_; }
  [[nodiscard]] const ConvergenceTest& test() const { return test_; }
  /// As of the last linearisation.
  [[nodiscard]] const Evaluation& evaluation() const { return now_; }

 private:
  /// A step, and what came of trying it.
  struct Attempt {
    Step step;
    ConvergenceTest::Verdict verdict = ConvergenceTest::Verdict::far;
    bool is_tried = true;
    double gain = 0;  ///< positive if it was accepted
  };

  /// The steps since the cost last fell by enough to matter.
  struct Idle {
    int steps = 0;
    double gain = 0;
    bool has_valid_step = false;
  };

  NormalEquations* begin_iteration(const FittedKernel& kernel);
  NormalEquations& linearise(const Kernel& kernel, double damping);
  Attempt take_step(NormalEquations& equations, const Kernel& kernel);
  double try_step(NormalEquations& equations, double step_scale);
  double correct(const Kernel& kernel);
  [[nodiscard]] PcgLimits pcg_limits() const;
  void seek_proof(const Attempt& attempt, double damping);
  bool is_idle(const Attempt& attempt);
  Outcome give_up(const Kernel& kernel);
  bool report(const FittedKernel& kernel, bool accepted, double cost, int pcg_steps);

  Backend& backend_;
  PriorFunction priors_;
  Trace& trace_;
  int last_iteration_;
  bool has_shared_unknowns_, has_started_ = false, has_stepped_ = false;
  Damping damping_;
  OverRelaxation relaxation_;
  SolverChoice solver_;
  ConvergenceTest test_;
  Evaluation now_;
  Idle idle_;
  int last_pcg_steps_ = 0;
};

}  // namespace ba_gpu
