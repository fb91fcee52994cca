#include "support/buffer.h"

#include <algorithm>

#include "support/thread_pool.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Arena, ArraysOfSeveralThreadsAreDisjointAndOutliveIt) {
  std::vector<Buffer<std::size_t>> arrays(200);  // More than it holds.
  {
    Arena arena(4 << 20);
    const Arena::Use use(arena);
    ThreadPool pool(4, [&](int worker) { arena.join(worker == 1); });
    pool.run(arrays.size(), [&](std::size_t k, int) { std::fill_n(arrays[k].at_least(61 * k), 61 * k, k); });
  }
  for (std::size_t k = 0; k < arrays.size(); ++k) {
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(arrays[k].data()) % 64, 0);
    EXPECT_EQ(std::count(arrays[k].data(), arrays[k].data() + 61 * k, k), 61 * k);
  }
}

}  // namespace
}  // namespace ba_gpu::test
