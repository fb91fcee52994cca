#include "support/thread_pool.h"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <chrono>
#include <utility>

#include "support/cores.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

/// Linux often starts a thread on its creator's core, and takes longer to move it than a small solve lasts.
/// Barring that core for a moment moves it at once; after that it may run anywhere again.
void move_off_this_core(std::thread& thread) {
  cpu_set_t allowed;
  const int core = sched_getcpu();
  if (core < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(core, &others);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) == 0) {
    pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
  }
}

}  // namespace

ThreadPool::ThreadPool(int threads, const std::function<void(int)>& on_start)
    : shares_(threads > 0 ? threads : usable_cores()) {
  try {
    for (int worker = 1; worker < size(); ++worker) {
      move_off_this_core(threads_.emplace_back([this, worker, on_start] {
        if (on_start) on_start(worker);
        serve(worker);
      }));
    }
  } catch (...) {
    stop();
    throw;
  }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  stopping_ = true;
  ++round_;
  round_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::run_ranges(std::size_t items, std::size_t grain, FunctionRef<void(std::size_t, std::size_t)> body) {
  run((items + grain - 1) / grain, [&](std::size_t k, int) { body(k * grain, std::min(items, (k + 1) * grain)); });
}

void ThreadPool::run_then_commit(std::size_t tasks, const Task& task, const Task& commit) {
  std::atomic<std::size_t> turn{0};
  std::atomic<bool> failed{false};
  run_in_order(tasks, [&](std::size_t k, int worker) {
    try {
      if (!failed) task(k, worker);
      spin_until([&] { return turn == k || failed; });
      const Stopwatch watch;
      if (!failed) commit(k, worker);
      if (watcher_) watched_.commits += watch.seconds();
      ++turn;
    } catch (...) {
      failed = true;
      throw;
    }
  });
}

void ThreadPool::measure(std::size_t tasks, const Task& task, std::size_t width) {
  watched_ = {0, 0, 0, width};
  const Stopwatch watch;
  for (std::size_t k = 0; k < tasks; ++k) {
    task(k, 0);
    const double before = std::exchange(watched_.seconds, watch.seconds());
    watched_.longest_task = std::max(watched_.longest_task, watched_.seconds - before);
  }
  watcher_(watched_);
}

void ThreadPool::dispatch(std::size_t tasks, const Task& task, int shares, std::size_t width) {
  if (watcher_) return measure(tasks, task, width);
  if (width <= 1 || size() == 1) {
    for (std::size_t k = 0; k < tasks; ++k) task(k, 0);
    return;
  }
  for (int k = 0; k < size(); ++k) {
    shares_[k].next = tasks * std::min(k, shares) / shares;
    shares_[k].end = tasks * std::min(k + 1, shares) / shares;
  }
  task_ = &task;
  open_ = true;
  ++round_;
  round_.notify_all();
  work(0);
  // A worker that wakes late finds the round closed, so nobody waits for a sleeper.
  open_ = false;
  spin_until([&] { return busy_ == 0; });
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::work(int worker) {
  try {
    for (int offset = 0; offset < size(); ++offset) {
      Share& share = shares_[(worker + offset) % size()];
      for (std::size_t k = share.next++; k < share.end; k = share.next++) (*task_)(k, worker);
    }
  } catch (...) {
    const std::lock_guard lock(error_mutex_);
    if (!error_) error_ = std::current_exception();
  }
}

void ThreadPool::serve(int worker) {
  using Clock = std::chrono::steady_clock;
  for (unsigned seen = 0; !stopping_;) {
    // Rounds follow each other within microseconds, much sooner than a sleeping thread wakes.
    const auto bedtime = Clock::now() + std::chrono::milliseconds(2);
    spin_until([&] { return round_ != seen || Clock::now() > bedtime; });
    round_.wait(seen);
    seen = round_;
    ++busy_;
    if (open_) work(worker);
    --busy_;
  }
}

}  // namespace ba_gpu
