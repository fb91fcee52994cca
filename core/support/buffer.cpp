#include "support/buffer.h"

#include <sys/mman.h>

#include <cstdlib>
#include <new>
#include <utility>

namespace ba_gpu {
namespace {

constexpr std::size_t kAlignment = 64, kHugePage = std::size_t{2} << 20;

#ifdef __SANITIZE_ADDRESS__
constexpr bool kSanitized = true;  // The sanitizer guards only what the heap hands out.
#else
constexpr bool kSanitized = false;
#endif

std::shared_ptr<void> from_heap(std::size_t bytes) {
  void* memory = nullptr;
  if (posix_memalign(&memory, kAlignment, bytes + (bytes == 0 ? 1 : 0)) != 0) throw std::bad_alloc();
  return {memory, std::free};
}

std::shared_ptr<void> map_pages(std::size_t bytes) {
  const std::size_t mapped = bytes + kHugePage;
  void* memory = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  const std::shared_ptr<void> owner(memory, [mapped](void* first) { munmap(first, mapped); });
  std::size_t room = mapped;
  std::align(kHugePage, bytes, memory, room);
  madvise(memory, bytes, MADV_HUGEPAGE);
  return {owner, memory};
}

thread_local Arena* current_arena = nullptr;

}  // namespace

Arena::Use::Use(Arena& arena) : outer_(std::exchange(current_arena, &arena)) {
  if (arena.memory_.use_count() == 1) arena.used_ = 0;
}

Arena::Use::~Use() { current_arena = outer_; }

Arena::Arena(std::size_t bytes) : size_(round_up(bytes, kHugePage)), memory_(map_pages(size_)) {}

void Arena::join(bool fault_in) {
  current_arena = this;
  for (std::size_t page = 0; fault_in && page < size_; page += kHugePage) {
    // Other threads may be using the page, so the write changes nothing. MADV_POPULATE_WRITE would stall their heap.
    std::atomic_ref(static_cast<char*>(memory_.get())[page]).fetch_or(0);
  }
}

std::shared_ptr<void> Arena::take(std::size_t bytes) {
  std::size_t used = used_;
  do {
    if (used + bytes > size_ || bytes > at_least(size_ / 4, kHugePage)) return nullptr;
  } while (!used_.compare_exchange_weak(used, used + bytes));
  return {memory_, static_cast<char*>(memory_.get()) + used};
}

std::shared_ptr<void> allocate_pages(std::size_t bytes) {
  if (kSanitized) return from_heap(bytes);
  bytes = round_up(bytes + 1, kAlignment);
  if (current_arena != nullptr) {
    if (std::shared_ptr<void> memory = current_arena->take(bytes)) return memory;
  }
  return bytes > kHugePage / 2 ? map_pages(bytes) : from_heap(bytes);
}

}  // namespace ba_gpu
