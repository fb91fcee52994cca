#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "support/portable.h"
#include "support/thread_pool.h"

namespace ba_gpu {

/// The numbers below a count, sorted by a key and in rising order within each bucket.
struct Buckets {
  Buckets() = default;

  /// Leaves out those whose key_of(number) is kNone.
  template <class Key>
  Buckets(std::size_t keys, std::size_t count, const Key& key_of, ThreadPool* pool = nullptr) : begin(keys + 1) {
    // Each part counts into a table of its own, so it must have more numbers than there are keys.
    const std::size_t parts = pool == nullptr ? 1 : std::clamp<std::size_t>(count / (4 * keys + 8192), 1, 64);
    std::vector<Index> next(parts * keys);
    const auto each = [&](const auto& visit) {
      const auto walk = [&](std::size_t part, int) {
        for (std::size_t k = count * part / parts, last = count * (part + 1) / parts; k < last; ++k) {
          if (const Index key = key_of(k); key != kNone) visit(next[part * keys + key], static_cast<Index>(k));
        }
      };
      pool == nullptr ? walk(0, 0) : pool->run(parts, walk);
    };
    each([](Index& size, Index) { ++size; });
    Index total = 0;
    for (std::size_t key = 0; key < keys; begin[++key] = total) {
      for (std::size_t part = 0; part < parts; ++part) {
        const Index size = std::exchange(next[part * keys + key], total);
        total += size;
      }
    }
    members.resize(total);
    each([&](Index& place, Index k) { members[place++] = k; });
  }

  Buckets(std::size_t keys, const std::vector<Index>& key_of, ThreadPool* pool = nullptr)
      : Buckets(
            keys, key_of.size(), [&](std::size_t k) { return key_of[k]; }, pool) {}

  [[nodiscard]] std::size_t size() const { return begin.size() - 1; }
  std::span<const Index> operator[](std::size_t key) const {
    return {members.data() + begin[key], members.data() + begin[key + 1]};
  }

  std::vector<Index> begin{0}, members;
};

}  // namespace ba_gpu
