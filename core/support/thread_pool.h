#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace ba_gpu {

/// Threads owned by one solve. The caller works too, as worker 0.
class ThreadPool {
 public:
  using Task = std::function<void(std::size_t task, int worker)>;

  /// 0 threads means one for each core that the process may use. Each new thread begins with `on_start`.
  explicit ThreadPool(int threads, const std::function<void(int worker)>& on_start = {});
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool();

  [[nodiscard]] int size() const { return static_cast<int>(shares_.size()); }

  /// Each worker starts on the same share of the tasks every time, which keeps its cache warm, and then helps
  /// the others. The first exception is rethrown.
  void run(std::size_t tasks, const Task& task) { dispatch(tasks, task, size()); }

  /// Starts tasks in increasing order, so that one may wait for an earlier one. Such tasks must not throw.
  void run_in_order(std::size_t tasks, const Task& task) { dispatch(tasks, task, 1); }

  /// Follows each task with its commit, on the same worker. Commits run one at a time, in order.
  void run_then_commit(std::size_t tasks, const Task& task, const Task& commit);

  /// Calls body(begin, end) on ranges of `grain` items, which do not depend on the number of threads.
  void run_ranges(std::size_t items, std::size_t grain, const std::function<void(std::size_t, std::size_t)>& body);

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

  void dispatch(std::size_t tasks, const Task& task, int shares);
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
};

}  // namespace ba_gpu
