#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "support/function_ref.h"

namespace ba_gpu {

/// Threads that serve one solve at a time. The caller works too, as worker 0.
class ThreadPool {
 public:
  using Task = FunctionRef<void(std::size_t task, int worker)>;

  /// How the tasks of one call went on a single thread, which tells how they would on many.
  struct Round {
    double seconds = 0, longest_task = 0, commits = 0;
    std::size_t width = 0;  ///< how many tasks can be under way at once
  };

  /// 0 threads means one for each core that the process may use. Each new thread begins with `on_start`.
  explicit ThreadPool(int threads, const std::function<void(int worker)>& on_start = {});
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool();

  [[nodiscard]] int size() const { return static_cast<int>(shares_.size()); }

  /// Each worker starts on the same share of the tasks every time, which keeps its cache warm, and then helps
  /// the others. The first exception is rethrown.
  void run(std::size_t tasks, const Task& task) { dispatch(tasks, task, size(), tasks); }

  /// Starts tasks in increasing order, so that one may wait for an earlier one. Such tasks must not throw.
  /// About `width` of them can overlap; with under two, they stay on the calling thread.
  void run_in_order(std::size_t tasks, const Task& task, std::size_t width = SIZE_MAX) {
    dispatch(tasks, task, 1, std::min(tasks, width));
  }

  /// Follows each task with its commit, on the same worker. Commits run one at a time, in order.
  void run_then_commit(std::size_t tasks, const Task& task, const Task& commit);

  /// Calls body(begin, end) on ranges of `grain` items, which do not depend on the number of threads.
  void run_ranges(std::size_t items, std::size_t grain, FunctionRef<void(std::size_t, std::size_t)> body);

  /// For a pool of one thread.
  void on_each_round(std::function<void(const Round&)> watcher) { watcher_ = std::move(watcher); }

  template <class Condition>
  static void spin_until(Condition done) {
    for (int spins = 0; !done(); ++spins) {
      if (spins > kSpinsBeforeYield) std::this_thread::yield();
    }
  }

 private:
  static constexpr int kSpinsBeforeYield = 4000;

  struct alignas(64) Share {
    std::atomic<std::size_t> next{0};
    std::size_t end = 0;
  };

  void dispatch(std::size_t tasks, const Task& task, int shares, std::size_t width);
  void measure(std::size_t tasks, const Task& task, std::size_t width);
  void work(int worker);
  void serve(int worker);
  void stop();

  std::vector<Share> shares_;
  std::vector<std::thread> threads_;
  const Task* task_ = nullptr;
  std::atomic<unsigned> round_{0};
  std::atomic<bool> open_{false};
  std::atomic<int> busy_{0};
  std::atomic<bool> stopping_{false};
  std::mutex error_mutex_;
  std::exception_ptr error_;
  std::function<void(const Round&)> watcher_;
  Round watched_;
};

}  // namespace ba_gpu
