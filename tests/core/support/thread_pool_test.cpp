#include "support/thread_pool.h"

#include <sched.h>

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(ThreadPool, RunsEachTaskOnceAndPassesOnExceptions) {
  for (const int threads : {1, 2, 7}) {
    ThreadPool pool(threads);
    for (std::size_t tasks = 0; tasks < 200; ++tasks) {
      std::vector<int> runs(tasks);
      pool.run(tasks, [&](std::size_t k, int) { ++runs[k]; });
      EXPECT_EQ(runs, std::vector<int>(tasks, 1));
    }
    EXPECT_THROW(pool.run(9, [](std::size_t k, int) { k == 5 ? throw InputError("") : void(); }), InputError);
    std::atomic<std::size_t> turn{0};
    pool.run_in_order(50, [&](std::size_t k, int) {
      ThreadPool::spin_until([&] { return turn == k; });
      ++turn;
    });
    EXPECT_EQ(turn, 50);
  }
}

TEST(ThreadPool, CommitsInOrderAndDoesNotHangOnAFailure) {
  ThreadPool pool(5);
  std::vector<std::size_t> prepared(5), committed;
  const auto commit = [&](std::size_t, int worker) { committed.push_back(prepared[worker]); };
  pool.run_then_commit(
      60, [&](std::size_t k, int worker) { prepared[worker] = k; }, commit);
  ASSERT_EQ(committed.size(), 60);
  for (std::size_t k = 0; k < committed.size(); ++k) EXPECT_EQ(committed[k], k);
  EXPECT_THROW(pool.run_then_commit(
                   60, [](std::size_t k, int) { k == 9 ? throw InputError("") : void(); }, commit),
               InputError);
}

TEST(ThreadPool, LeavesEveryThreadAllItsCores) {
  const auto cores = [] {
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 0;
  };
  const int before = cores();
  ThreadPool pool(3);
  std::atomic<int> arrived{0};
  std::vector<int> after(3);
  pool.run(3, [&](std::size_t, int worker) {
    ++arrived;
    ThreadPool::spin_until([&] { return arrived == 3; });
    after[worker] = cores();
  });
  EXPECT_EQ(after, std::vector<int>(3, before));
}

}  // namespace
}  // namespace ba_gpu::test
