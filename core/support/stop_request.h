#pragma once

#include <functional>

#include "support/stopwatch.h"

namespace ba_gpu {

/// Lets a long computation ask, as often as it likes, whether the user wants it to stop. Only the thread that began the
/// computation may ask.
class StopRequest {
 public:
  explicit StopRequest(std::function<bool()> is_wanted = {}) : is_wanted_(std::move(is_wanted)) {}

  /// Once true, it stays so.
  bool operator()() {
    constexpr double kSecondsBetweenLooks = 0.02;  // A look may wait 5 ms for Python's interpreter lock.
    if (was_seen_ || !is_wanted_ || (has_looked_ && since_look_.seconds() < kSecondsBetweenLooks)) return was_seen_;
    was_seen_ = is_wanted_();
    has_looked_ = true;
    since_look_ = {};
    return was_seen_;
  }

  [[nodiscard]] bool was_seen() const { return was_seen_; }

 private:
  std::function<bool()> is_wanted_;
  Stopwatch since_look_;
  bool has_looked_ = false, was_seen_ = false;
};

}  // namespace ba_gpu
