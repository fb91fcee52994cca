#pragma once

#include <vector>

namespace ba_gpu {

/// An order in which to eliminate a graph's nodes with little fill. Each edge is listed at both of its ends, in any
/// order and maybe more than once.
std::vector<int> minimum_degree_order(std::vector<std::vector<int>> neighbours);

/// An order with no more fill than `order`, in which `last` comes last.
std::vector<int> ending_at(int last, std::vector<int> order, const std::vector<std::vector<int>>& neighbours);

}  // namespace ba_gpu
