#pragma once

#include "ba_gpu/options.h"
#include "support/stopwatch.h"

namespace ba_gpu {

/// Keeps the record of a solve in its summary, and shows it to the caller as it grows.
class Trace {
 public:
  Trace(std::function<bool(const Iteration&)> goes_on, const Stopwatch& clock, Summary& summary)
      : goes_on_(std::move(goes_on)), clock_(clock), summary_(summary) {}

  [[nodiscard]] int next_index() const { return static_cast<int>(summary_.iterations.size()); }

  /// Numbers and stamps the iteration. Returns false, and ends the solve, if the caller asks for that.
  bool add(Iteration iteration) {
    iteration.index = next_index();
    iteration.seconds = clock_.seconds();
    summary_.iterations.push_back(std::move(iteration));
    if (goes_on_(summary_.iterations.back())) return true;
    finish(Termination::cancelled, "stopped on request; the last accepted state is kept");
    return false;
  }

  void finish(Termination termination, std::string message) {
    summary_.termination = termination;
    summary_.message = std::move(message);
  }

  /// Does the work, and charges its time to a phase.
  template <class Work>
  std::invoke_result_t<Work> timed(const char* phase, Work work) {
    struct Charge {
      double& total;
      Stopwatch watch;
      ~Charge() { total += watch.seconds(); }
    } const charge{summary_.phase_seconds[phase], {}};
    return work();
  }

 private:
  std::function<bool(const Iteration&)> goes_on_;
  const Stopwatch& clock_;
  Summary& summary_;
};

}  // namespace ba_gpu
