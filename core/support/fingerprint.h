#pragma once

#include <bit>
#include <cstdint>
#include <string_view>
#include <type_traits>

namespace ba_gpu {

/// A hash against mix-ups and damage, not against forgery. Checkpoints store it, so it must never change.
class Fingerprint {
 public:
  template <class... Values>
  Fingerprint& add(const Values&... values) {
    (add_one(values), ...);
    return *this;
  }
  [[nodiscard]] std::uint64_t value() const { return state_; }

 private:
  template <class T>
  void add_one(const T& value) {
    if constexpr (std::is_same_v<T, double>) {
      add_one(std::bit_cast<std::uint64_t>(value + 0.0));  // Both zeros are one.
    } else if constexpr (std::is_scalar_v<T>) {
      state_ = (state_ ^ static_cast<std::uint64_t>(value)) + 0x9e3779b97f4a7c15;  // SplitMix64's round.
      state_ = (state_ ^ state_ >> 30) * 0xbf58476d1ce4e5b9;
      state_ = (state_ ^ state_ >> 27) * 0x94d049bb133111eb;
      state_ ^= state_ >> 31;
    } else {
      for (const auto& item : value) add_one(item);
    }
  }

  std::uint64_t state_ = 0;
};

}  // namespace ba_gpu
