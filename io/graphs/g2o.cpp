#include <fmt/format.h>

#include "ba_gpu/factors.h"
#include "io/bytes/scanner.h"
#include "io/graphs/graph_formats.h"

namespace ba_gpu {
namespace {

constexpr std::uint64_t kIdLimit = 1ULL << 53;

std::uint64_t read_vertex_id(Scanner& line, const PoseGraph& graph, std::size_t size) {
  const std::uint64_t id = line.index("a vertex id", kIdLimit);
  const auto found = graph.vertices.find(id);
  if (found == graph.vertices.end()) line.fail(fmt::format("there is no vertex {}", id));
  if (size != 0 && found->second.value.size() != size)
    line.fail(fmt::format("vertex {} is not a {}", id, size == 3 ? "pose" : "landmark"));
  return id;
}

PoseGraph::Edge read_edge(Scanner& line, const PoseGraph& graph, std::size_t size) {
  PoseGraph::Edge edge{read_vertex_id(line, graph, 3), read_vertex_id(line, graph, size)};
  if (edge.from == edge.to) line.fail("the edge joins a vertex to itself");
  for (std::size_t k = 0; k < size; ++k) edge.measured[k] = line.number("a measurement");
  auto& m = edge.information;
  for (std::size_t row = 0; row < size; ++row) {
    for (std::size_t column = row; column < size; ++column)
      m[row * size + column] = m[column * size + row] = line.number("the information matrix");
  }
  try {
    size == 3 ? odometry(0, 1, {}, m) : landmark_position(0, 1, {}, {m[0], m[1], m[2], m[3]});
  } catch (const InputError& error) {
    line.fail(error.what());
  }
  return edge;
}

}  // namespace

PoseGraph read_g2o(const InputFile& file) {
  PoseGraph graph;
  // Vertices first, wherever they stand.
  for (const bool vertices : {true, false}) {
    Scanner in(file);
    while (auto line = in.line()) {
      const std::string_view tag = line->word("");
      if ((tag == "VERTEX_SE2" || tag == "VERTEX_XY") != vertices) continue;
      if (vertices) {
        std::vector<double>& value = graph.vertices[line->index("a vertex id", kIdLimit)].value;
        if (!value.empty()) line->fail("the vertex appears twice");
        while (value.size() < (tag == "VERTEX_SE2" ? 3 : 2)) value.push_back(line->number("a vertex's value"));
      } else if (tag == "EDGE_SE2" || tag == "EDGE_SE2_XY") {
        graph.edges.push_back(read_edge(*line, graph, tag == "EDGE_SE2" ? 3 : 2));
      } else if (tag == "FIX") {
        while (!line->at_end()) graph.vertices[read_vertex_id(*line, graph, 0)].fixed = true;
      } else {
        line->fail(fmt::format("unknown record {}; VERTEX_SE2, VERTEX_XY, EDGE_SE2, EDGE_SE2_XY and FIX are read",
                               printable(tag)));
      }
      line->expect_end();
    }
    if (!vertices && graph.edges.empty()) in.fail("the graph has no edges");
  }
  return graph;
}

}  // namespace ba_gpu
