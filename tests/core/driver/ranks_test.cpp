#include "support/ranks.h"

#include "support/random.h"
#include "tests/thread_ranks.h"

namespace ba_gpu::test {
namespace {

using Messages = std::vector<std::string>;

TEST(Ranks, SumsAreInTheOrderOfTheRanksAtAnySize) {
  for (const int size : {2, 3, 5}) {
    const auto errors = ThreadRanks(size).run([&](Communicator& communicator) {
      Ranks ranks(communicator);
      for (const std::size_t count : {0, 1, 7, 5001, 600'000}) {
        std::vector<double> own(count), expected(count);
        for (int rank = 0; rank < size; ++rank) {
          Random random(rank);
          for (std::size_t k = 0; k < count; ++k) {
            const double value = random.normal(1);
            expected[k] += value;
            if (rank == ranks.rank()) own[k] = value;
          }
        }
        ranks.add_up<double>(own);
        EXPECT_TRUE(own == expected) << size << " ranks, " << count << " values";
      }
    });
    EXPECT_EQ(errors, Messages(size));
  }
}

TEST(Ranks, ShardsEndWhereOneProcessDoesWithEverySolver) {
  const Problem start = make_scene({"uav", 1, 40, 3000, 4.3, 0.5, 0.1, 0.05}).start;
  for (const auto& [kernel, solver] :
       {std::pair{"huber", LinearSolver::pcg}, {"huber", LinearSolver::direct}, {"auto", LinearSolver::automatic}}) {
    Options options;
    options.kernel = kernel, options.linear_solver = solver, options.threads = 1;
    Problem whole = start;
    const Summary wanted = solve(whole, options);
    std::vector<std::vector<Pose>> poses(4);
    const auto errors = ThreadRanks(4).run([&](Communicator& ranks) {
      Problem shard = shard_of(start, ranks);
      const Summary found = solve(ranks, shard, options);
      EXPECT_NEAR(found.initial_rms_px, wanted.initial_rms_px, 1e-9);
      EXPECT_NEAR(found.final_cost, wanted.final_cost, (options.kernel == "auto" ? 1e-2 : 1e-4) * wanted.final_cost);
      EXPECT_NEAR(found.sigma0, wanted.sigma0, 1e-2);
      EXPECT_EQ(found.warnings, wanted.warnings);
      EXPECT_EQ(found.inliers.size(), shard.observations.size());
      poses[ranks.rank()] = shard.poses;
    });
    EXPECT_EQ(errors, Messages(4));
    EXPECT_EQ(std::ranges::count(poses, poses[0]), 4);
  }
}

TEST(Ranks, AFailureOfOneEndsAllWhereverItStrikes) {
  const Problem start = make_scene(small_scene()).start;
  const auto errors_if = [&](const std::function<void(Problem&, Options&)>& spoil) {
    return ThreadRanks(3).run([&](Communicator& ranks) {
      Problem shard = shard_of(start, ranks);
      Options options;
      if (ranks.rank() == 1) spoil(shard, options);
      solve(ranks, shard, options);
    });
  };
  EXPECT_EQ(errors_if([](Problem& shard, Options&) { shard.lenses[0].params[0] += 1; }),
            Messages(3, "the ranks differ in their poses, mounts, lenses or images"));
  for (const std::string& error : errors_if([](Problem&shard, Options&) { shard.observations[5].x = NAN; }))
    EXPECT_NE(error.find("observation 5"), error.npos) << error;
  const auto run_out = [](const Iteration& it) { return it.index < 2 ? true : throw std::bad_alloc(); };
  EXPECT_EQ(errors_if([&](Problem&, Options& options) { options.progress = run_out; }),
            Messages(3, "rank 1: out of memory"));
}

}  // namespace
}  // namespace ba_gpu::test
