#pragma once

#include <barrier>
#include <cstring>
#include <mutex>
#include <thread>

#include "ba_gpu/distributed.h"
#include "tests/helpers.h"

namespace ba_gpu::test {

/// Ranks that are threads. Only one runs at a time, so that they can share the emulator.
class ThreadRanks {
 public:
  explicit ThreadRanks(int size) : barrier_(size), posted_(size) {}

  /// Returns the message of what each rank threw; empty if nothing.
  std::vector<std::string> run(const std::function<void(Communicator&)>& work) {
    std::vector<std::string> errors(posted_.size());
    std::vector<std::jthread> threads;
    threads.reserve(posted_.size());
    for (int rank = 0; rank < static_cast<int>(posted_.size()); ++rank) {
      threads.emplace_back([&, rank] {
        const std::lock_guard running(turn_);
        Member member(*this, rank);
        try {
          work(member);
        } catch (const std::exception& error) {
          errors[rank] = error.what();
        }
      });
    }
    threads.clear();
    return errors;
  }

 private:
  using Posted = std::span<const std::span<const std::byte>>;

  class Member final : public Communicator {
   public:
    Member(ThreadRanks& all, int rank) : all_(all), rank_(rank) {}

    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return static_cast<int>(all_.posted_.size()); }
    void exchange(Posted to, std::span<const std::span<std::byte>> from) override {
      all_.posted_[rank_] = to;
      all_.meet();
      for (int other = 0; other < size(); ++other) {
        const std::span<const std::byte> sent = all_.posted_[other][rank_];
        EXPECT_EQ(sent.size(), from[other].size()) << "the ranks are out of step";
        std::copy_n(sent.begin(), std::min(sent.size(), from[other].size()), from[other].begin());
      }
      all_.meet();
    }

   private:
    ThreadRanks& all_;
    int rank_;
  };

  void meet() {
    turn_.unlock();
    barrier_.arrive_and_wait();
    turn_.lock();
  }

  std::mutex turn_;
  std::barrier<> barrier_;
  std::vector<Posted> posted_;
};

/// The points are dealt out in runs to all but the last rank, which gets none.
inline Problem shard_of(Problem problem, const Communicator& ranks) {
  const auto edge = [&](int rank) {
    return static_cast<Index>(problem.points.size() * std::min(rank, ranks.size() - 1) / (ranks.size() - 1));
  };
  const Index first = edge(ranks.rank()), last = edge(ranks.rank() + 1);
  std::erase_if(problem.observations,
                [&](const Observation& seen) { return seen.point < first || seen.point >= last; });
  for (Observation& seen : problem.observations) seen.point -= first;
  problem.points = {problem.points.begin() + first, problem.points.begin() + last};
  return problem;
}

}  // namespace ba_gpu::test
