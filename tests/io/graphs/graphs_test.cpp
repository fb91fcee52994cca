#include "io/graphs/graph_formats.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

const std::string kGraph =
    "VERTEX_SE2 5 1 1 0\nVERTEX_SE2 6 0 0 0\nVERTEX_XY 2 0 0\nEDGE_SE2 6 5 -2 0 0 1 0 0 1 0 1\nEDGE_SE2_XY 6 2 1 3 1 0 "
    "1\nFIX 5\n";

TEST(Graphs, G2oPosesAndLandmarksAreReplayed) {
  const TemporaryFolder folder;
  const Replay run = replay(std::get<PoseGraph>(read_graph(folder.put("a.g2o", kGraph))), {});
  EXPECT_EQ(run.times, (std::vector{5.0, 6.0}));
  EXPECT_NEAR(run.smoothed[1][0], 3, 1e-9);
  EXPECT_NEAR(run.landmarks[0].y, 4, 1e-9);
}

TEST(Graphs, EdgesAloneAndSymbolIdsAreRead) {
  const TemporaryFolder folder;
  const std::string edges = "EDGE_SE2 #1 #0 -2 0 0 1 0 0 1 0 1\nEDGE_SE2 #1 #2 0 3 0 1 0 0 1 0 1\n";
  const std::string symbols = replaced(
      replaced(replaced(edges, "#0", "6989586621679009792"), "#1", "6989586621679009793"), "#2", "6989586621679009794");
  for (const std::string& text : {replaced(edges, "#", ""), symbols}) {
    const Replay run = replay(std::get<PoseGraph>(read_graph(folder.put("a.g2o", text))), {});
    EXPECT_EQ(run.times, (std::vector{0.0, 1.0, 2.0}));
    EXPECT_NEAR(std::hypot(run.smoothed[2][0] - 2, run.smoothed[2][1] - 3), 0, 1e-9);
  }
}

TEST(Graphs, TheGarageReachesG2osOptimumWithoutItsPoses) {
  REAL_DATA(path, "posegraph/parking-garage.g2o");
  auto graph = std::get<SpatialGraph>(read_graph(path));
  for (auto& [id, vertex] : graph.vertices) vertex = {};
  EXPECT_NEAR(2 * replay(graph, {"l2"}).costs.back(), 1.23869, 1e-4);
}

TEST(Graphs, FaultsAreNamed) {
  const TemporaryFolder folder;
  for (const auto& [text, message] : std::initializer_list<std::pair<std::string, const char*>>{
           {replaced(kGraph, "SE2 6 5", "SE2 6 7"), "a:4: there is no vertex 7"},
           {replaced(kGraph, "-2 0 0 1", "-2 0 0 -1"), "a:4: an information matrix must be positive definite"},
           {replaced(kGraph, "FIX", "VERTEX_SE3:QUAT"), "a:6: unknown record 'VERTEX_SE3:QUAT'"},
           {replaced(kGraph, "XY 6 2", "XY 6 5"), "a:5: vertex 5 is not a landmark"},
           {"range2 0 1 0 0 0 105\n", "a:1: a range's standard deviation must be positive"},
           {"range2 0 1 0.1 0 0 105\n", "odom2diff records are needed"}}) {
    EXPECT_TRUE(fails_with(message, [&, &text = text] { read_graph(folder.put("a", text)); }));
  }
}

}  // namespace
}  // namespace ba_gpu::test
