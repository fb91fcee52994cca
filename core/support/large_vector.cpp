#include "support/large_vector.h"

#include <sys/mman.h>

#include <memory>

namespace ba_gpu {

void prepare_pages(void* memory, std::size_t bytes, ThreadPool& pool) {
  constexpr std::size_t kPage = std::size_t{2} << 20;
  if (std::align(kPage, 2 * kPage, memory, bytes) == nullptr) return;
  const std::size_t pages = bytes / kPage;
  madvise(memory, pages * kPage, MADV_HUGEPAGE);
  pool.run(pages, [&](std::size_t page, int) { static_cast<volatile char*>(memory)[page * kPage] = 0; });
}

}  // namespace ba_gpu
