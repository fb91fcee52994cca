#pragma once

#include "ba_gpu/options.h"
#include "ba_gpu/problem.h"
#include "support/ranks.h"

namespace ba_gpu {

/// Each rank works out the cameras' steps for itself, so all must begin alike and round alike. Throws InputError or
/// BackendError if they would not.
void check_shards_agree(const Problem& shard, const Options& options, Ranks& ranks);

/// For Options::threads of 0: ranks that no launcher has given cores of their own divide the machine's.
int threads_of_a_rank(int wanted, const Ranks& ranks);

}  // namespace ba_gpu
