#pragma once

#include <optional>

#include "adjust/setup/graph.h"
#include "adjust/setup/setup.h"

namespace ba_gpu {

/// Which images see a common free point: the block pattern of the reduced matrix. Nothing if it has more
/// than `most_blocks` in one triangle.
std::optional<Graph> image_graph(const Setup& setup, std::size_t most_blocks, ThreadPool& pool);

/// The edges of all ranks' graphs.
Graph unite(const Graph& own, Ranks& ranks, ThreadPool& pool);

}  // namespace ba_gpu
