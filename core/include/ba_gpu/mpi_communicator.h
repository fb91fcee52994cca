#pragma once
// Only a program that includes this needs MPI.

#include <mpi.h>

#include <algorithm>
#include <vector>

#include "ba_gpu/distributed.h"

namespace ba_gpu {

/// It works on a copy of `communicator`, so all of its ranks must make and destroy it together, before MPI_Finalize.
class MpiCommunicator : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm communicator) {
    check(MPI_Comm_dup(communicator, &own_));
    check(MPI_Comm_rank(own_, &rank_));
    check(MPI_Comm_size(own_, &size_));
  }
  MpiCommunicator(const MpiCommunicator&) = delete;
  MpiCommunicator& operator=(const MpiCommunicator&) = delete;
  ~MpiCommunicator() override { MPI_Comm_free(&own_); }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }

  void exchange(std::span<const std::span<const std::byte>> to, std::span<const std::span<std::byte>> from) override {
    requests_.clear();
    for (int step = 1; step < size_; ++step) {
      const int source = (rank_ + size_ - step) % size_, target = (rank_ + step) % size_;
      post(MPI_Irecv, from[source], source);
      post(MPI_Isend, to[target], target);
    }
    check(MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE));
  }

 private:
  static void check(int status) {
    if (status != MPI_SUCCESS) throw BackendError("MPI failed with error " + std::to_string(status));
  }

  template <class Call, class Byte>
  void post(Call call, std::span<Byte> bytes, int other) {
    constexpr std::size_t kLongest = std::size_t{1} << 30;  // MPI counts in ints.
    for (std::size_t first = 0; first < bytes.size(); first += kLongest) {
      const auto count = static_cast<int>(std::min(bytes.size() - first, kLongest));
      check(call(bytes.data() + first, count, MPI_BYTE, other, 0, own_, &requests_.emplace_back()));
    }
  }

  MPI_Comm own_ = MPI_COMM_NULL;
  int rank_ = 0, size_ = 1;
  std::vector<MPI_Request> requests_;
};

}  // namespace ba_gpu
