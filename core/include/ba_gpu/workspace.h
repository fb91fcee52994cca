#pragma once

#include <memory>

namespace ba_gpu {

/// Threads and memory that last from one solve to the next, for a caller that solves many small problems: name it in
/// Options::workspace. It changes no result and keeps at most 64 MB. A solve that finds it in use makes its own.
class Workspace {
 public:
  Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();

 private:
  friend class Lease;
  struct Kept;
  std::unique_ptr<Kept> kept_;
};

}  // namespace ba_gpu
