#include <sys/wait.h>
#include <unistd.h>

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Workspace, ChangesNoResultWhateverCameBeforeOrUsesItMeanwhile) {
  Workspace workspace;
  for (int round = 0; round < 6; ++round) {
    SceneOptions scene = small_scene(5 + round % 3, 900 - 100 * round);
    scene.outlier_share = 0.1;
    const Problem start = make_scene(scene).start;
    Problem alone = start, kept = start, nested = start;
    solve(alone);
    Options options;
    options.threads = 1 + round / 2;
    options.workspace = &workspace;
    const Options plain = options;
    options.progress = [&](const Iteration& it) {
      if (it.index == 1) solve(nested, plain);
      return true;
    };
    solve(kept, options);
    EXPECT_TRUE(kept == alone);
    EXPECT_TRUE(nested == alone);
  }
}

TEST(Workspace, ServesTheChildOfAFork) {
  Problem problem = make_scene(small_scene()).start;
  auto workspace = std::make_unique<Workspace>();
  Options options;
  options.threads = 2;
  options.backend = Device::cpu;
  options.workspace = workspace.get();
  solve(problem, options);
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    const bool converged = solve(problem, options).termination == Termination::converged;
    workspace.reset();
    _exit(converged ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace ba_gpu::test
