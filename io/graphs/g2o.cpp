// g2o's text format, for graphs in the plane or in space. A file without vertices gets them from its edges.

#include <fmt/format.h>

#include "ba_gpu/factors.h"
#include "io/bytes/scanner.h"
#include "io/graphs/graph_formats.h"
#include "smoothing/spanning_tree.h"
#include "support/function_ref.h"

namespace ba_gpu {
namespace {

template <class Graph>
class G2oReader {
 public:
  /// Vertices first and FIX last, wherever they stand.
  Graph read(const InputFile& file) {
    for (const std::string_view kind : {"VERTEX", "", "FIX"}) {
      Scanner in(file);
      while (auto line = in.line()) {
        const std::string_view tag = line->word("");
        if (kind != (tag.starts_with("VERTEX") ? "VERTEX" : tag == "FIX" ? "FIX" : "")) continue;
        while (tag == "FIX" && !line->at_end()) graph_.vertices[known_id(*line, false)].fixed = true;
        if (tag != "FIX" && !read_record(tag, *line, graph_)) {
          line->fail(
              fmt::format("unknown record {}; a graph has VERTEX_SE2, VERTEX_XY, EDGE_SE2 and EDGE_SE2_XY, or "
                          "else VERTEX_SE3:QUAT and EDGE_SE3:QUAT, and FIX",
                          printable(tag)));
        }
        line->expect_end();
      }
      if (kind == "VERTEX") is_bare_ = graph_.vertices.empty();
      if (kind.empty() && graph_.edges.empty()) in.fail("the graph has no edges");
    }
    if (is_bare_) place_vertices(graph_);
    return std::move(graph_);
  }

 private:
  typename Graph::Vertex& new_vertex(Scanner& line) {
    const auto [entry, is_new] = graph_.vertices.try_emplace(line.index("a vertex id", UINT64_MAX));
    if (!is_new) line.fail("the vertex appears twice");
    return entry->second;
  }

  std::uint64_t known_id(Scanner& line, bool may_be_new) {
    const std::uint64_t id = line.index("a vertex id", UINT64_MAX);
    if (may_be_new) graph_.vertices[id];
    if (!graph_.vertices.contains(id)) line.fail(fmt::format("there is no vertex {}", id));
    return id;
  }

  typename Graph::Edge& new_edge(Scanner& line) {
    auto& edge = graph_.edges.emplace_back();
    edge.from = known_id(line, is_bare_);
    edge.to = known_id(line, is_bare_);
    if (edge.from == edge.to) line.fail("the edge joins a vertex to itself");
    return edge;
  }

  /// Reads the upper triangle, and lets a factor judge it.
  static void read_information(Scanner& line, std::size_t size, double* m, FunctionRef<void()> make_factor) {
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = row; column < size; ++column)
        m[row * size + column] = m[column * size + row] = line.number("the information matrix");
    }
    try {
      make_factor();
    } catch (const InputError& error) {
      line.fail(error.what());
    }
  }

  bool read_record(std::string_view tag, Scanner& line, PoseGraph& graph) {
    const std::size_t size = tag.ends_with("_XY") ? 2 : 3;
    if (tag == "VERTEX_SE2" || tag == "VERTEX_XY") {
      for (auto& value = new_vertex(line).value; value.size() < size;) value.push_back(line.number("a vertex's value"));
      return true;
    }
    if (tag != "EDGE_SE2" && tag != "EDGE_SE2_XY") return false;
    PoseGraph::Edge& edge = new_edge(line);
    for (const auto& [id, wanted] : {std::pair{edge.from, std::size_t{3}}, {edge.to, size}}) {
      std::vector<double>& value = graph.vertices[id].value;
      if (value.empty()) value.resize(wanted);
      if (value.size() != wanted)
        line.fail(fmt::format("vertex {} is not a {}", id, wanted == 3 ? "pose" : "landmark"));
    }
    for (std::size_t k = 0; k < size; ++k) edge.measured[k] = line.number("a measurement");
    auto& m = edge.information;
    read_information(line, size, m.data(), [&] {
      size == 3 ? odometry(0, 1, {}, m) : landmark_position(0, 1, {}, {m[0], m[1], m[2], m[3]});
    });
    return true;
  }

  static Rigid read_rigid(Scanner& line) {
    std::array<double, 7> n{};
    for (double& value : n) value = line.number("a pose");
    const Quaternion q{n[6], {n[3], n[4], n[5]}};
    if (!(abs(q.w * q.w + dot(q.v, q.v) - 1) < 0.5)) line.fail("the quaternion is far from unit length");
    return {normalised(q), {n[0], n[1], n[2]}};
  }

  bool read_record(std::string_view tag, Scanner& line, SpatialGraph& /*graph*/) {
    if (tag == "VERTEX_SE3:QUAT") {
      SpatialGraph::Vertex& vertex = new_vertex(line);
      vertex.pose = read_rigid(line);
      return true;
    }
    if (tag != "EDGE_SE3:QUAT") return false;
    SpatialGraph::Edge& edge = new_edge(line);
    edge.measured = read_rigid(line);
    read_information(line, 6, edge.information.data(), [&] { odometry_3d(0, 1, {}, edge.information); });
    return true;
  }

  static void place_vertices(PoseGraph& graph) {
    chain_edges(graph, [&](const PoseGraph::Edge& edge, bool forwards) {
      std::vector<double>&from = graph.vertices[edge.from].value, &to = graph.vertices[edge.to].value;
      if (!forwards && to.size() == 2) return false;
      const Pose2 pose = forwards ? compose(from, edge.measured) : compose(to, reverse(edge.measured));
      std::copy_n(pose.begin(), (forwards ? to : from).size(), (forwards ? to : from).begin());
      return true;
    });
  }
  static void place_vertices(SpatialGraph& /*graph*/) {}  // Its replay does so in any case.

  Graph graph_;
  bool is_bare_ = false;
};

}  // namespace

AnyGraph read_g2o(const InputFile& file) {
  Scanner in(file);
  auto first = in.line();
  while (first && first->peek() == "FIX") first = in.line();
  if (first && first->peek().ends_with("_SE3:QUAT")) return G2oReader<SpatialGraph>().read(file);
  return G2oReader<PoseGraph>().read(file);
}

AnyGraph read_graph(const std::filesystem::path& path) {
  const InputFile file = InputFile::text(path);
  auto first = Scanner(file).line();
  if (!first) file.fail(file.bytes().data(), "the file is empty");
  const std::string_view tag = first->peek();
  if (tag == "range2" || tag == "odom2diff" || tag == "gt2") return read_ranging_log(file);
  return read_g2o(file);
}

}  // namespace ba_gpu
