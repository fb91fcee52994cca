#include "support/buffer.h"

#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <new>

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

}  // namespace

std::shared_ptr<void> allocate_pages(std::size_t bytes) {
  if (kSanitized) return from_heap(bytes);
  bytes = round_up(bytes + 1, kAlignment);
  if (bytes > kHugePage / 2) return map_pages(bytes);

  // The first small arrays share huge pages, each of which lives as long as any array in it.
  struct SharedPage {
    std::weak_ptr<void> memory;
    std::size_t used = 0;
  };
  thread_local std::array<SharedPage, 2> pages;
  for (SharedPage& page : pages) {
    std::shared_ptr<void> memory = page.memory.lock();
    if (!memory) page = {memory = map_pages(kHugePage), 0};
    if (page.used + bytes <= kHugePage)
      return {memory, static_cast<char*>(memory.get()) + std::exchange(page.used, page.used + bytes)};
  }
  return from_heap(bytes);
}

}  // namespace ba_gpu
