#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <vector>
#include "support/function_ref.h"

namespace ba_gpu {

class Communicator;

/// The processes that share a solve, or just this one. All but the first few functions are collective: every rank must
/// call them, in the same order. Sums are taken in the order of the ranks, so all get the same bits on every run.
///
/// Each transfer begins with a roll call. A rank that has failed answers the next one with that, which is how the
/// others learn of it wherever they are waiting (see together()).
class Ranks {
 public:
  struct Traffic {
    std::uint64_t bytes = 0, messages = 0;  ///< that this rank has sent
  };

  /// This process alone. It has no state, so any thread may use it.
  static Ranks& alone();
  explicit Ranks(Communicator& communicator);

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_first() const { return rank_ == 0; }
  [[nodiscard]] bool are_several() const { return size_ > 1; }
  /// Among those on this machine.
  [[nodiscard]] int local_rank() const { return local_rank_; }
  [[nodiscard]] int local_size() const { return local_size_; }

  Traffic traffic, pcg_traffic;

  /// Does the work. If that throws on any rank, it does on all, with the message of the lowest one.
  void together(FunctionRef<void()> work);

  template <class T>
  void add_up(std::span<T> values) {
    reduce(values, [](T& total, const T& value) { total += value; });
  }
  template <class T>
  T sum(T value) {
    add_up(std::span(&value, 1));
    return value;
  }
  template <class T>
  void keep_least(std::span<T> values) {
    reduce(values, [](T& least, const T& value) { least = std::min(least, value); });
  }
  bool any(bool flag) { return sum(flag ? 1 : 0) > 0; }
  bool all(bool flag) { return !any(!flag); }
  bool agree_on(std::uint64_t value) { return std::ranges::count(each(value), value) == size_; }

  /// Every rank's value.
  template <class T>
  std::vector<T> each(const T& value) {
    std::vector<T> values(size_);
    transfer([&](int) { return std::span(&value, 1); }, [&](int from) { return std::span(&values[from], 1); });
    return values;
  }
  /// The sum over the ranks before this one.
  std::size_t offset_of(std::size_t count);

  /// Sends each rank the span that part_for(rank) gives, and returns what arrived, in the order of its senders.
  /// `counts` gets how much came from each.
  template <class T, class Part>
  std::vector<T> deal(const Part& part_for, std::vector<std::size_t>* counts = nullptr) {
    std::vector<std::size_t> sent(size_), first(size_ + 1);
    for (int to = 0; to < size_; ++to) sent[to] = part_for(to).size();
    transfer([&](int to) { return std::span(&sent[to], 1); }, [&](int from) { return std::span(&first[from + 1], 1); });
    if (counts != nullptr) counts->assign(first.begin() + 1, first.end());
    for (int from = 0; from < size_; ++from) first[from + 1] += first[from];
    std::vector<T> arrived(first.back());
    transfer(part_for,
             [&](int from) { return std::span(arrived.data() + first[from], arrived.data() + first[from + 1]); });
    return arrived;
  }
  /// All ranks' values, on all; on the first alone; and the first's, on all.
  template <class T>
  std::vector<T> gather(std::vector<T> values) {
    return are_several() ? deal<T>([&](int) { return std::span(values); }) : std::move(values);
  }
  template <class T>
  std::vector<T> gather_at_first(std::span<const T> values) {
    return deal<T>([&](int to) { return values.first(to == 0 ? values.size() : 0); });
  }
  template <class T>
  void broadcast(std::vector<T>& values) {
    values = gather(is_first() ? std::move(values) : std::vector<T>());
  }

 private:
  /// Up to here it is quicker that each rank gets all values than that each sums a slice.
  static constexpr std::size_t kSmallSum = 1 << 15, kLargestPiece = 1 << 22;  // In bytes.

  Ranks() = default;

  template <class Sent, class Received>
  void transfer(const Sent& sent_to, const Received& received_from) {
    std::ranges::copy(sent_to(rank_), received_from(rank_).begin());
    if (!are_several()) return;
    for (int other = 0; other < size_; ++other) {
      to_[other] = std::as_bytes(sent_to(other));
      from_[other] = std::as_writable_bytes(received_from(other));
    }
    send();
  }

  template <class T, class Combine>
  void reduce(std::span<T> all, const Combine& combine) {
    for (std::size_t done = 0; are_several() && done < all.size(); done += kLargestPiece / sizeof(T)) {
      const std::span<T> values = all.subspan(done, std::min(all.size() - done, kLargestPiece / sizeof(T)));
      const bool is_sliced = size_ > 2 && values.size_bytes() * size_ > kSmallSum;
      const auto slice = [&](std::size_t rank) {
        const std::size_t first = values.size() * rank / size_, last = values.size() * (rank + 1) / size_;
        return is_sliced ? values.subspan(first, last - first) : values;
      };
      const std::span<T> own = slice(rank_);
      std::vector<T> parts(own.size() * size_);
      const auto part = [&](std::size_t rank) { return std::span(parts).subspan(rank * own.size(), own.size()); };
      transfer(slice, part);
      for (int other = 1; other < size_; ++other) {
        for (std::size_t k = 0; k < own.size(); ++k) combine(parts[k], parts[other * own.size() + k]);
      }
      std::ranges::copy(part(0), own.begin());
      if (is_sliced) transfer([&](int) { return part(0); }, slice);
    }
  }

  /// The roll call, and then to_ and from_.
  void send();
  /// Returns whether all are well.
  bool call_roll(bool is_well);
  /// Follows a roll call that some rank has failed. Those that have give their report; the others an empty one.
  [[noreturn]] void fail(const std::string& report);

  Communicator* communicator_ = nullptr;
  int rank_ = 0, size_ = 1, local_rank_ = 0, local_size_ = 1;
  bool has_failed_ = false;
  std::vector<std::span<const std::byte>> to_, calls_;
  std::vector<std::span<std::byte>> from_, answers_;
  std::vector<char> said_, heard_;
};

}  // namespace ba_gpu
