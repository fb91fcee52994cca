#pragma once

#include <memory>
#include <vector>

#include "adjust/schur/backend.h"
#include "ba_gpu/options.h"
#include "support/thread_pool.h"

namespace ba_gpu {
namespace cpu {
struct PassTable;
}

struct InstructionSet {
  const char* name;
  const cpu::PassTable* table;
};

/// Those that this processor can run, the fastest first.
std::vector<InstructionSet> supported_instruction_sets();

std::unique_ptr<Backend> make_cpu_backend(const Setup& setup, Precision precision, ThreadPool& pool,
                                          const InstructionSet& set);

}  // namespace ba_gpu
