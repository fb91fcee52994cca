#pragma once

#include <cstddef>
#include <cstdint>

namespace emulator {

/// The emulated device: what tests may set, and what it counts. One thread uses it at a time.
struct Device {
  std::uint64_t seed = 1;
  int count = 1, current = 0;
  bool has_context = false;    ///< whether that of the current card is the thread's
  unsigned started_cards = 0;  ///< a bit for each that has had a context
  int architecture = 80, driver_version = 13000;
  bool has_code = true, has_pool = true, has_libraries = true, is_integrated = false;
  std::size_t memory_bytes = std::size_t{8} << 30;
  int failing_allocation = -1;           ///< counts down; the allocation that finds it at zero fails
  int failing_call = -1;                 ///< the same for any call, but from then on all fail, as after a real fault
  std::size_t spoiled_upload_bytes = 0;  ///< uploads of this size arrive as zeros, as from a faulty device

  std::size_t calls = 0, launches = 0, graph_launches = 0, library_calls = 0, waits = 0;
  std::size_t uploaded_bytes = 0, downloaded_bytes = 0, pageable_bytes = 0;
  std::size_t allocations = 0, plain_allocations = 0, peak_bytes = 0;
  std::size_t kept_allocations = 0;  ///< from a pool that keeps its memory
};

Device& device();

/// Restores the settings, clears the counts and forgets a fault.
void reset();

std::size_t allocated_bytes();
int& live_pools();

/// Counts a call, and says whether the device is still sound.
bool survives_call();

/// Whether the range lies inside one allocation.
bool on_device(const void* first, std::size_t bytes);

}  // namespace emulator
