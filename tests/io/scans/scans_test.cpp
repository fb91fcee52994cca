#include <algorithm>

#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

std::string float_bytes(std::initializer_list<float> values, bool big_endian = false) {
  std::string bytes;
  for (const float& value : values) {
    bytes.append(reinterpret_cast<const char*>(&value), 4);
    if (big_endian) std::reverse(bytes.end() - 4, bytes.end());
  }
  return bytes;
}

std::string ply_header(const std::string& format) {
  return "ply\nformat " + format +
         " 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\nproperty float i\nend_header\n";
}

std::string pcd_header(const std::string& encoding) {
  return "# .PCD v0.7\nVERSION 0.7\nFIELDS i x y z\nSIZE 4 4 4 4\nTYPE U F F F\nCOUNT 2 1 1 1\nWIDTH 1\nHEIGHT "
         "2\nDATA " +
         encoding + "\n";
}

/// Four zeros as one zero byte and a reference to it, then the coordinates as they are.
std::string lzf_points() {
  using namespace std::string_literals;
  return "\x1e\0\0\0\x28\0\0\0"s + "\0\0\xe0\x06\0\x17"s + float_bytes({1, 4, 2.5, 5, -3, 6});
}

TEST(Scans, EveryFormatGivesTheSamePoints) {
  const TemporaryFolder folder;
  const std::initializer_list<float> values{1, 2.5, -3, 9, 4, 5, 6, 9};
  for (const auto& [name, bytes] : std::initializer_list<std::pair<const char*, std::string>>{
           {"a.bin", float_bytes(values)},
           {"a.ply", ply_header("binary_little_endian") + float_bytes(values)},
           {"a.ply", ply_header("binary_big_endian") + float_bytes(values, true)},
           {"a.ply", replaced(ply_header("ascii") + "1 2.5 -3 9\n4 5 6 9\n", "\n", "\r\n")},
           {"a.ply", ply_header("binary_little_endian") + float_bytes(values).substr(0, 31) + "\x1a"},
           {"a.pcd.bin", float_bytes({1, 2.5, -3, 9, 0, 4, 5, 6, 9, 1})},
           {"a.pcd", pcd_header("ascii") + "0 0 1 2.5 -3\n0 0 4 5 6\n"},
           {"a.pcd", pcd_header("binary") + float_bytes({0, 0, 1, 2.5, -3, 0, 0, 4, 5, 6})},
           {"a.pcd", pcd_header("binary_compressed") + lzf_points()},
           {"a.xyz", "#note!\n1 2.5 -3\n#WHY? no idea\n#todo! 3 more\n4 5 6\n"},
           {"a.xyz", "1 2.5\t-3\n\n# note\n4 5 6"},
           {"a.csv", "\xef\xbb\xbfMy scan\nx, y, z\n1, 2.5, -3\n4, 5, 6\n,,\n"},
           {"a.csv", "\"id\";\"Z\";\"Y\";\"X (m)\"\r\n0;-3;2.5;1\r\n1;6;5;\"4\"\r\n"}}) {
    EXPECT_EQ(read_scan(folder.put(name, bytes)), (std::vector<Point>{{1, 2.5, -3}, {4, 5, 6}})) << bytes;
  }
}

TEST(Scans, NanIsAMissingReturn) {
  const TemporaryFolder folder;
  for (const auto& [name, bytes] : std::initializer_list<std::pair<const char*, std::string>>{
           {"a.bin", float_bytes({NAN, NAN, NAN, 0, 4, 5, 6, 9})},
           {"a.ply", ply_header("binary_little_endian") + float_bytes({1, NAN, 3, 0, 4, 5, 6, 9})},
           {"a.ply", ply_header("ascii") + "nan -nan NaN 0\n4 5 6 9\n"},
           {"a.pcd", pcd_header("ascii") + "0 0 nan nan nan\n0 0 4 5 6\n"},
           {"a.xyz", "nan nan nan\n4 5 6\n"}}) {
    EXPECT_EQ(read_scan(folder.put(name, bytes)), (std::vector<Point>{{0, 0, 0}, {4, 5, 6}})) << bytes;
  }
}

TEST(Scans, TheDataShowHowWideARecordIs) {
  const TemporaryFolder folder;
  Random random(1);
  for (const int width : {3, 4, 5, 6}) {
    std::string bytes;
    std::vector<Point> points;
    for (int k = 0; k < 1200; ++k) {
      const auto x = static_cast<float>(random.normal(20)), y = static_cast<float>(random.normal(20)),
                 z = static_cast<float>(random.normal(0.5) - 1);
      bytes += float_bytes({x, y, z, static_cast<float>(random.below(100)) / 100, static_cast<float>(k % 32), 0})
                   .substr(0, sizeof(float) * width);
      points.push_back({x, y, z});
    }
    EXPECT_TRUE(read_scan(folder.put("a.bin", bytes)) == points) << width;
  }
}

TEST(Scans, FaultsAreNamed) {
  const TemporaryFolder folder;
  for (const auto& [name, bytes, message] : std::initializer_list<std::tuple<const char*, std::string, const char*>>{
           {"a.bin", float_bytes({1, 2, 3}), "cut short"},
           {"a.bin", float_bytes({1, INFINITY, 3, 4}), "point 0 is not finite"},
           {"a.ply", ply_header("binary_little_endian") + float_bytes({1, 2, 3, 4}), "cut short"},
           {"a.ply", replaced(ply_header("ascii"), "vertex 2", "vertex 4000000000"), "ends before"},
           {"a.ply", replaced(ply_header("ascii"), "float z", "float w"), "no vertices with x, y and z"},
           {"a.xyz", "inf 2 3\n4 5 6\n", "a.xyz:1: x is 'inf'"},
           {"a.pcd", pcd_header("ascii") + "0 0 1 2 3\n", "ends after 1 of its 2 points"},
           {"a.pcd", pcd_header("binary") + float_bytes({1, 2, 3, 4, 5}), "cut short"},
           {"a.pcd", pcd_header("binary_compressed") + replaced(lzf_points(), "\x06", "\x07"), "corrupt"},
           {"a.xyz", "1 2 3\n4 5\n", "a.xyz:2: the line has 2 columns"},
           {"a.csv", "x,y\n1,2\n", "a.csv:2: the line has 2 columns"},
           {"a.csv", "x,y,z\n1,2,\n", "a.csv:2: the line has 2 columns"},
           {"a.csv", "#DIV/0!,2,3\n4,5,6\n", "a.csv:1: x is '#DIV/0!'"},
           {"a.csv", "1;2;3\n#N/A;5;6\n", "a.csv:2: x is '#N/A'"},
           {"a.xyz", "1,5 2,5 3,5\n", "decimal comma"},
           {"a.csv", "1,5;2,5;3,5\n", "decimal comma"}}) {
    EXPECT_TRUE(fails_with(message, [&, &name = name, &bytes = bytes] { read_scan(folder.put(name, bytes)); }));
  }
}

}  // namespace
}  // namespace ba_gpu::test
