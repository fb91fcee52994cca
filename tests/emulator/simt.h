#pragma once
// Runs a grid of CUDA threads as fibers. Blocks, warps and lanes go in a seeded, shuffled order, and each warp runs
// as far ahead as it can, so code that lacks a barrier reads poison or stale values.

#include <concepts>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>

namespace emulator {

struct Extent {
  unsigned x, y, z;
  Extent(unsigned x = 1, unsigned y = 1, unsigned z = 1) : x(x), y(y), z(z) {}  // NOLINT(google-explicit-constructor)
};

struct Position {
  Extent thread, block, block_size, grid_size;
};

/// Of the thread that is running.
const Position& position();

/// Where in the source a thread waits.
struct Site {
  const char* file;
  int line;

  bool operator==(const Site&) const = default;
};

inline constexpr std::size_t kSharedLimit = 48 << 10;
inline constexpr unsigned char kPoison = 0xff;  // A NaN, or an index far out of range.
inline constexpr unsigned kVote = 32;

/// Waits for the whole block; true if any thread's predicate is.
bool barrier(bool predicate, Site site);

/// Waits for the lanes in `mask`, and returns lane `source`'s value, or with kVote the lanes whose value is set.
std::uint64_t exchange(unsigned mask, std::uint64_t value, unsigned source, Site site);

/// Runs a one-dimensional grid. Returns what went wrong, or nothing.
std::string run_grid(unsigned blocks, unsigned threads, std::size_t shared_bytes, std::uint64_t seed,
                     const std::function<void()>& kernel);

}  // namespace emulator
