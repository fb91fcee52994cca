#include "support/ranks.h"

#include <unistd.h>

#include <array>
#include <numeric>

#include "ba_gpu/distributed.h"
#include "support/fingerprint.h"

namespace ba_gpu {
namespace {

constexpr char kWell = 0, kFailed = 1;
/// A report starts with the kind of its exception.
constexpr char kInput = 'i', kMemory = 'm', kOther = 'o';
using Report = std::array<char, 1024>;

}  // namespace

Ranks& Ranks::alone() {
  static Ranks ranks;
  return ranks;
}

Ranks::Ranks(Communicator& communicator)
    : communicator_(&communicator),
      rank_(communicator.rank()),
      size_(communicator.size()),
      to_(size_),
      calls_(size_),
      from_(size_),
      answers_(size_),
      said_(size_),
      heard_(size_) {
  for (int other = 0; other < size_; ++other) {
    if (other == rank_) continue;
    calls_[other] = std::as_bytes(std::span(&said_[other], 1));
    answers_[other] = std::as_writable_bytes(std::span(&heard_[other], 1));
  }
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  const std::vector<std::uint64_t> hosts = each(Fingerprint().add(host).value());
  local_rank_ = static_cast<int>(std::count(hosts.begin(), hosts.begin() + rank_, hosts[rank_]));
  local_size_ = static_cast<int>(std::ranges::count(hosts, hosts[rank_]));
}

std::size_t Ranks::offset_of(std::size_t count) {
  const std::vector<std::size_t> counts = each(count);
  return std::accumulate(counts.begin(), counts.begin() + rank_, std::size_t{0});
}

bool Ranks::call_roll(bool is_well) {
  std::ranges::fill(said_, is_well ? kWell : kFailed);
  communicator_->exchange(calls_, answers_);
  heard_[rank_] = said_[rank_];
  return std::ranges::count(heard_, kFailed) == 0;
}

void Ranks::send() {
  to_[rank_] = from_[rank_] = {};
  if (!call_roll(true)) fail({});
  communicator_->exchange(to_, from_);
  for (int other = 0; other < size_; ++other) {
    if (other == rank_) continue;
    traffic.bytes += calls_[other].size() + to_[other].size();
    traffic.messages += to_[other].empty() ? 1 : 2;
  }
}

void Ranks::fail(const std::string& report) {
  has_failed_ = true;
  const auto culprit = static_cast<int>(std::ranges::find(heard_, kFailed) - heard_.begin());
  Report text{};
  report.copy(text.data(), text.size() - 1);
  for (int other = 0; other < size_; ++other) {
    to_[other] = std::as_bytes(std::span(text)).first(rank_ == culprit && other != rank_ ? text.size() : 0);
    from_[other] = std::as_writable_bytes(std::span(text)).first(other == culprit && other != rank_ ? text.size() : 0);
  }
  communicator_->exchange(to_, from_);
  if (text[0] == kInput) throw InputError(&text[1]);
  throw BackendError("rank " + std::to_string(culprit) + ": " + (text[0] == kMemory ? "out of memory" : &text[1]));
}

void Ranks::together(FunctionRef<void()> work) {
  if (!are_several()) return work();
  std::string report;
  try {
    work();
  } catch (const std::bad_alloc&) {
    report = kMemory;
  } catch (const std::exception& error) {
    if (has_failed_) throw;
    report = std::string(1, dynamic_cast<const InputError*>(&error) != nullptr ? kInput : kOther) + error.what();
  } catch (...) {
    report = std::string(1, kOther) + "an unknown exception";
  }
  if (!call_roll(report.empty())) fail(report);
}

}  // namespace ba_gpu
