#include "tests/emulator/simt.h"

#include <fmt/format.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <boost/context/detail/fcontext.hpp>
#include <cstring>
#include <memory>
#include <numeric>
#include <random>
#include <span>
#include <vector>

// What `extern __shared__` refers to. Past the launch's size it holds a guard.
alignas(64) double dynamic_shared_memory[(emulator::kSharedLimit + 1024) / sizeof(double)];

namespace emulator {
namespace {

namespace context = boost::context::detail;

constexpr std::size_t kStackBytes = 256 << 10, kSharedGuard = 1024;
constexpr unsigned kLanes = 32;

enum class Status { runnable, at_barrier, at_exchange, exited };

struct Thread {
  std::unique_ptr<char[]> stack{new char[kStackBytes]};
  context::fcontext_t resume = nullptr;
  Status status = Status::runnable;
  Site site{};
  unsigned mask = 0, source = 0;
  std::uint64_t value = 0, result = 0;
};

struct Grid {
  const std::function<void()>* kernel = nullptr;
  Position position;
  std::vector<Thread> threads;
  context::fcontext_t scheduler = nullptr;
  const void* scheduler_stack = nullptr;
  std::size_t scheduler_stack_bytes = 0;
  std::minstd_rand random;
} grid;

/// The address sanitizer has to be told when the stack changes.
void leaving_stack([[maybe_unused]] void** saved, [[maybe_unused]] const void* to, [[maybe_unused]] std::size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_start_switch_fiber(saved, to, bytes);
#endif
}

void arrived_on_stack([[maybe_unused]] void* saved, [[maybe_unused]] const void** from,
                      [[maybe_unused]] std::size_t* bytes) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(saved, from, bytes);
#endif
}

Thread& current() { return grid.threads[grid.position.thread.x]; }

std::uint64_t wait_as(Status status) {
  current().status = status;
  void* saved = nullptr;
  leaving_stack(status == Status::exited ? nullptr : &saved, grid.scheduler_stack, grid.scheduler_stack_bytes);
  grid.scheduler = context::jump_fcontext(grid.scheduler, nullptr).fctx;
  arrived_on_stack(saved, &grid.scheduler_stack, &grid.scheduler_stack_bytes);
  return current().result;
}

void thread_main(context::transfer_t from) {
  arrived_on_stack(nullptr, &grid.scheduler_stack, &grid.scheduler_stack_bytes);
  grid.scheduler = from.fctx;
  (*grid.kernel)();
  wait_as(Status::exited);
}

void resume(unsigned index) {
  grid.position.thread.x = index;
  Thread& thread = current();
  void* saved = nullptr;
  leaving_stack(&saved, thread.stack.get(), kStackBytes);
  thread.resume = context::jump_fcontext(thread.resume, nullptr).fctx;
  arrived_on_stack(saved, nullptr, nullptr);
}

std::vector<unsigned> shuffled(unsigned count) {
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), grid.random);
  return order;
}

struct Fault {
  std::string cause;
};

[[noreturn]] void fault(const char* cause, const Thread& thread) {
  throw Fault{fmt::format("{} at {}:{}, in thread {} of block {}", cause, thread.site.file, thread.site.line,
                          &thread - grid.threads.data(), grid.position.block.x)};
}

/// Completes the exchange that `lane` waits at, if all of its mask has arrived.
bool try_exchange(std::span<Thread> warp, unsigned lane) {
  const unsigned mask = warp[lane].mask;
  const auto named = [&](unsigned k) { return (mask >> k & 1) != 0; };
  if (!named(lane)) fault("a wrong mask: it leaves out the calling lane", warp[lane]);
  std::uint64_t votes = 0;
  for (unsigned k = 0; k < kLanes; ++k) {
    if (!named(k)) continue;
    if (k >= warp.size() || warp[k].status != Status::at_exchange || warp[k].mask != mask ||
        warp[k].site != warp[lane].site)
      return false;
    votes |= (warp[k].value != 0 ? 1U : 0U) << k;
  }
  for (unsigned k = 0; k < warp.size(); ++k) {
    if (!named(k)) continue;
    if (warp[k].source != kVote && !named(warp[k].source))
      fault("a wrong mask: it leaves out the lane that is read", warp[k]);
    warp[k].result = warp[k].source == kVote ? votes : warp[warp[k].source].value;
    warp[k].status = Status::runnable;
  }
  return true;
}

/// Runs a warp until every lane has left or stands at a barrier.
void run_warp(unsigned first, unsigned size) {
  const std::span warp(grid.threads.data() + first, size);
  const std::vector<unsigned> order = shuffled(size);
  for (bool moved = true; moved;) {
    moved = false;
    for (const unsigned lane : order) {
      if (warp[lane].status == Status::runnable) resume(first + lane);
    }
    for (unsigned lane = 0; lane < size; ++lane)
      moved |= warp[lane].status == Status::at_exchange && try_exchange(warp, lane);
  }
  for (const Thread& thread : warp) {
    if (thread.status == Status::at_exchange) fault("a wrong mask: it names a lane that never takes part", thread);
  }
}

void run_block(unsigned size) {
  const std::span block(grid.threads.data(), size);
  for (Thread& thread : block) {
    // A fiber never returns from its outermost frames, and one cut short by a fault from none.
    const std::size_t dirty = thread.status == Status::exited ? 4096 : kStackBytes;
    ASAN_UNPOISON_MEMORY_REGION(thread.stack.get() + kStackBytes - dirty, dirty);
    thread.resume = context::make_fcontext(thread.stack.get() + kStackBytes, kStackBytes, thread_main);
    thread.status = Status::runnable;
  }
  for (;;) {
    for (const unsigned warp : shuffled((size + kLanes - 1) / kLanes))
      run_warp(warp * kLanes, std::min(kLanes, size - warp * kLanes));
    const auto waiting =
        std::find_if(block.begin(), block.end(), [](const Thread& t) { return t.status == Status::at_barrier; });
    if (waiting == block.end()) return;
    const bool any = std::any_of(block.begin(), block.end(), [](const Thread& t) { return t.value != 0; });
    for (Thread& thread : block) {
      if (thread.status != Status::at_barrier || thread.site != waiting->site) fault("a divergent barrier", *waiting);
      thread.result = any ? 1 : 0;
      thread.status = Status::runnable;
    }
  }
}

}  // namespace

const Position& position() { return grid.position; }

bool barrier(bool predicate, Site site) {
  current().site = site;
  current().value = predicate ? 1 : 0;
  return wait_as(Status::at_barrier) != 0;
}

std::uint64_t exchange(unsigned mask, std::uint64_t value, unsigned source, Site site) {
  Thread& thread = current();
  std::tie(thread.mask, thread.value, thread.source, thread.site) = std::tuple(mask, value, source, site);
  return wait_as(Status::at_exchange);
}

std::string run_grid(unsigned blocks, unsigned threads, std::size_t shared_bytes, std::uint64_t seed,
                     const std::function<void()>& kernel) {
  grid.kernel = &kernel;
  grid.position = {Extent(0, 0, 0), Extent(0, 0, 0), Extent(threads), Extent(blocks)};
  grid.random.seed(seed * 2654435761U);
  grid.threads.resize(std::max<std::size_t>(grid.threads.size(), threads));
  auto* shared = reinterpret_cast<unsigned char*>(dynamic_shared_memory);
  constexpr unsigned char kGuard = 0xfe;
  std::memset(shared + shared_bytes, kGuard, kSharedGuard);
  try {
    for (const unsigned block : shuffled(blocks)) {
      grid.position.block.x = block;
      std::memset(shared, kPoison, shared_bytes);
      run_block(threads);
    }
  } catch (const Fault& found) {
    return found.cause;
  }
  const bool intact = std::all_of(shared + shared_bytes, shared + shared_bytes + kSharedGuard,
                                  [](unsigned char c) { return c == kGuard; });
  return intact ? "" : "an out-of-bounds write to shared memory";
}

}  // namespace emulator
