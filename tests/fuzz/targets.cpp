#include "tests/fuzz/targets.h"

#include <fstream>
#include <sstream>

#include "ba_gpu/io.h"
#include "io/bytes/compression.h"
#include "io/graphs/graph_formats.h"
#include "io/shards/checkpoint.h"
#include "io/survey/positions.h"
#include "robust/kernel_spec.h"
#include "scenes/scene.h"

namespace ba_gpu::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

/// Parts the files of a COLMAP folder within one input.
constexpr std::string_view kNextFile = "<file>";
constexpr std::array kColmapFiles{"cameras", "images", "points3D", "rigs", "frames"};

fs::path store(const fs::path& path, std::string_view bytes) {
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

std::string load(const fs::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

std::string raw_floats(const std::vector<float>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(float)};
}

Model tiny_model(int rig_cameras) {
  SceneOptions options;
  options.frames = 3;
  options.points = 4;
  options.rig_cameras = rig_cameras;
  return {make_scene(options).start, Format::bal, {}};
}

/// Whatever is read must be fit to be written again.
void read_and_write(const fs::path& path, const fs::path& copy) {
  const Model model = read_model(path, 1);
  const bool is_folder = model.format == Format::colmap_binary || model.format == Format::colmap_text;
  fs::remove_all(copy);
  write_model(model, is_folder ? copy : "/dev/null", {}, 1);
}

FuzzTarget flat_model_target(const fs::path& folder, const std::string& name, Format format) {
  const fs::path path = folder / (name + ".out");
  write_model(tiny_model(1), path, format, 1);
  return {name, {load(path)}, [=](const std::string& bytes) { read_and_write(store(path, bytes), folder / "copy"); }};
}

FuzzTarget colmap_target(const fs::path& folder, const std::string& name, Format format) {
  const auto file = [=](const char* stem) {
    return folder / name / (stem + (format == Format::colmap_text ? ".txt"s : ".bin"s));
  };
  std::vector<std::string> seeds;
  for (const int rig_cameras : {1, 2}) {
    write_model(tiny_model(rig_cameras), folder / name, format, 1);
    seeds.emplace_back();
    for (const char* stem : kColmapFiles) {
      if (exists(file(stem))) seeds.back() += load(file(stem)) + std::string(kNextFile);
    }
  }
  return {name, seeds, [=](std::string_view bytes) {
            for (const char* stem : kColmapFiles) {
              const std::size_t end = std::min(bytes.find(kNextFile), bytes.size());
              fs::remove(file(stem));
              if (!bytes.empty()) store(file(stem), bytes.substr(0, end));
              bytes.remove_prefix(std::min(end + kNextFile.size(), bytes.size()));
            }
            read_and_write(folder / name, folder / "copy");
          }};
}

FuzzTarget checkpoint_target(const fs::path& path) {
  const Problem problem = tiny_model(2).problem;
  Checkpoints(problem, Ranks::alone()).save(path, problem);
  return {"checkpoint", {load(path)}, [=](const std::string& bytes) {
            Problem restored = problem;
            Checkpoints(problem, Ranks::alone()).load(store(path, bytes), restored);
          }};
}

}  // namespace

std::vector<FuzzTarget> fuzz_targets(const fs::path& folder) {
  const auto reader = [&](const char* name, auto read) {
    return [path = folder / name, read](const std::string& bytes) { read(store(path, bytes)); };
  };
  const std::string ply =
      " 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\n"
      "element face 0\nproperty list uchar int vertex_indices\nend_header\n";
  const std::string pcd =
      "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 2\nHEIGHT 1\nPOINTS 2\nDATA ";
  const std::string points = raw_floats({1, 2, 3, 4, 5, 6}), table = "1 2 3\nnan nan nan\n";

  FuzzTarget bal = flat_model_target(folder, "bal", Format::bal), nvm = flat_model_target(folder, "nvm", Format::nvm);
  const FuzzTarget packed{"compression",
                          {compress(bal.seeds[0], Compression::gzip), compress(bal.seeds[0], Compression::bzip2)},
                          bal.parse};
  nvm.seeds.emplace_back(
      "NVM_V3_R9T\n2\na 9 1 0 0 0 1 0 0 0 1 0 0 5 0 0\nb 9 1 0 0 0 1 0 0 0 1 1 0 5 0.1 0\n"
      "1\n0 0 0 9 9 9 2 0 0 0 0 1 0 2 0\n0\n");
  const FuzzTarget bundler = flat_model_target(folder, "bundler", Format::bundler);
  create_directory(folder / "listed");
  store(folder / "listed/bundle.out", bundler.seeds[0]);
  return {bal,
          packed,
          nvm,
          bundler,
          {"bundler_list",
           {"./a.jpg 0 500\nb c.jpg\nd.jpg\n"},
           reader("listed/list.txt", [](const fs::path& list) { read_model(list.parent_path() / "bundle.out", 1); })},
          colmap_target(folder, "colmap_text", Format::colmap_text),
          colmap_target(folder, "colmap_binary", Format::colmap_binary),
          checkpoint_target(folder / "checkpoint"),
          {"ply",
           {"ply\nformat ascii" + ply + table, "ply\nformat binary_little_endian" + ply + points},
           reader("scan.ply", read_scan)},
          {"pcd",
           {pcd + "ascii\n" + table, pcd + "binary\n" + points,
            pcd + "binary_compressed\n\x08\0\0\0\x18\0\0\0\x03"s + raw_floats({1}) + "\xe0\x0b\x03"},
           reader("scan.pcd", read_scan)},
          {"float_records", {points + points}, reader("scan.bin", read_scan)},
          {"point_table",
           {table, "# a\nid;\"x\";y;z\n1;2;3;4\n", "\xff\xfe"s + "1\0,\0"s + "2\0,\0"s + "3\0"s},
           reader("scan.csv", read_scan)},
          {"g2o",
           {"VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1 0 0\nVERTEX_XY 2 1 1\nFIX 0\nEDGE_SE2 0 1 1 0 0 1 0 0 1 0 "
            "1\nEDGE_SE2_XY 1 2 0 1 1 0 1\n",
            "EDGE_SE2 1 0 1 0 0 1 0 0 1 0 1\nEDGE_SE2_XY 1 2 0 1 1 0 1\n",
            "VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1\nVERTEX_SE3:QUAT 1 0 0 0 0 0 0 1\n"
            "EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1 1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1\n"},
           reader("graph.g2o", read_graph)},
          {"ranging_log",
           {"range2 0 1 0.1 0 0 7\nodom2diff 0 1 1 0 0.1 0.1 0.1 0.1\ngt2 0 1 1\n"},
           reader("log.txt", read_graph)},
          {"gps",
           {"name,latitude,longitude,altitude\n\"a.jpg\",48.1,7.5,200\n", "name;x;y;z\na.jpg;1,5;2;3\n",
            "EPSG:4326\na.jpg 7.5 48.1 200\n", "a.jpg 48.1 7.5 200\nb.jpg 48.2 7.5 200\n"},
           reader("gps.txt", read_gps)},
          {"control",
           {"WGS84 UTM 32N\n400000 5300000 200 10 20 a.jpg one\n400000 5300000 200 30 40 b.jpg one\n",
            "LOCAL\n1 2 3 10 20 a.jpg CHK-1\n"},
           reader("gcp_list.txt", read_control)},
          {"kernel_spec", {"auto", "huber:scale=1.5", "barron:alpha=-2,scale=3"}, [](const std::string& bytes) {
             KernelSpec::parse(bytes);
           }}};
}

}  // namespace ba_gpu::test
