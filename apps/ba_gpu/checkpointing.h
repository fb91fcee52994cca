#pragma once

#include "failures.h"
#include "io/shards/checkpoint.h"
#include "solve.h"
#include "support/stopwatch.h"

namespace ba_gpu::cli {

/// Carries out --resume and --checkpoint. All of it is collective. A save that fails is reported, and the solve goes
/// on.
class Checkpointing {
 public:
  /// Gives `problem` the state that --resume names. For `file_print`, see Checkpoints.
  Checkpointing(const SolveArguments& arguments, Problem& problem, std::uint64_t file_print, Ranks& ranks,
                Failures& failures)
      : arguments_(arguments), ranks_(ranks), failures_(failures) {
    if (!arguments.checkpoint.empty() || !arguments.resume.empty())
      checkpoints_ = std::make_unique<Checkpoints>(problem, ranks, file_print);
    if (!arguments.resume.empty() && checkpoints_->load(arguments.resume, problem))
      say("note: {} has other values for some of what is fixed; those of INPUT are kept\n", arguments.resume);
  }

  void after_iteration(const std::function<Problem()>& state, bool stops) {
    const bool is_asked = take_save_request();
    if (arguments_.checkpoint.empty()) {
      if (is_asked) say("note: SIGUSR1 asks for a save, but there is no --checkpoint\n");
    } else if (ranks_.any(stops || is_asked || since_save_.seconds() >= arguments_.checkpoint_seconds)) {
      has_last_ = save(state()) && stops;
    }
  }

  /// Only the first call counts, and none after the save that a signal caused.
  void at_end(const Problem& result) {
    if (!arguments_.checkpoint.empty() && !std::exchange(has_last_, true)) save(result);
  }

 private:
  bool save(const Problem& state) {
    const bool is_saved = failures_.attempt([&] { checkpoints_->save(arguments_.checkpoint, state); });
    since_save_ = {};
    return ranks_.all(is_saved);
  }

  const SolveArguments& arguments_;
  Ranks& ranks_;
  Failures& failures_;
  std::unique_ptr<Checkpoints> checkpoints_;
  Stopwatch since_save_;
  bool has_last_ = false;
};

}  // namespace ba_gpu::cli
