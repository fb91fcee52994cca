#pragma once

#include <new>

#include "ba_gpu/error.h"
#include "standard_streams.h"

namespace ba_gpu::cli {

/// Lets the other outputs of a command be written after one has failed.
class Failures {
 public:
  /// Returns whether `write` succeeded. If not, it says why, unless it has just said the same.
  template <class Write>
  bool attempt(const Write& write) {
    try {
      write();
      return true;
    } catch (const InputError& error) {
      add(error.what());
    } catch (const std::bad_alloc&) {
      add("out of memory while an output was written");
    }
    return false;
  }

  [[nodiscard]] bool any() const { return !last_.empty(); }

 private:
  void add(const std::string& cause) {
    if (std::exchange(last_, cause) != cause) say("ba_gpu: error: {}\n", cause);
  }

  std::string last_;
};

}  // namespace ba_gpu::cli
