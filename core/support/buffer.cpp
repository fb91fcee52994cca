#include "support/buffer.h"

#include <sys/mman.h>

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
  if (kSanitized) {
    void* memory = nullptr;
    if (posix_memalign(&memory, kAlignment, bytes + (bytes == 0 ? 1 : 0)) != 0) throw std::bad_alloc();
    return {memory, std::free};
  }
  bytes = round_up(bytes + 1, kAlignment);
  if (bytes > kHugePage / 2) return map_pages(bytes);

  // Small arrays share a huge page, which lives as long as any of them.
  thread_local std::weak_ptr<void> open_page;
  thread_local std::size_t used = 0;
  std::shared_ptr<void> page = open_page.lock();
  if (!page || used + bytes > kHugePage) {
    open_page = page = map_pages(kHugePage);
    used = 0;
  }
  return {page, static_cast<char*>(page.get()) + std::exchange(used, used + bytes)};
}

}  // namespace ba_gpu
