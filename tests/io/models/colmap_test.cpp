#include "io/models/colmap_parts.h"
#include "io/models/metadata.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

const std::string kCameras = "# cameras\n7 PINHOLE 640 480 500 510 320 240\n3 SIMPLE_RADIAL 100 100 90 50 50 0.01\n";
const std::string kImages =
    "9 1 0 0 0 0 0 4 7 caf\xc3\xa9 photo 1.jpg\n10 20 -1 321 241 500 5 6 -1\n"
    "4 1 0 0 0 0 0 5 3 empty.jpg\n\n"
    "5 1 0 0 0 0 0 6 3 no line.jpg\n"
    "2 0.6 0 0.8 0 1 0 4 3 b.jpg\n51 52 500 53 54 500\n"
    "6 1 0 0 0 0 0 7 3 last.jpg";
const std::string kPoints = "500 0.1 0.2 0.3 255 0 17 99 9 1 2 0 2 1\n12 1 1 1 1 2 3 -1\n";

std::filesystem::path put_colmap(const TemporaryFolder& folder, const std::string& cameras, const std::string& images,
                                 const std::string& points) {
  (void)folder.put("in/cameras.txt", cameras);
  (void)folder.put("in/images.txt", images);
  return folder.put("in/points3D.txt", points).parent_path();
}

TEST(Colmap, KeepsIdsNamesColoursAndUnmatchedKeypointsAndRefreshesErrors) {
  const TemporaryFolder folder;
  const Model model = read_model(put_colmap(folder, kCameras, kImages, kPoints));
  EXPECT_EQ(model.problem.images.size(), 5);
  EXPECT_EQ(model.problem.observations.size(), 3);
  write_model(model, folder / "binary", Format::colmap_binary);
  write_model(read_model(folder / "binary"), folder / "text", Format::colmap_text);
  const auto records = [&](const char* name) {
    const std::string text = contents(folder / "text" / name);
    return text.substr(text.find('\n', text.rfind("# ")) + 1);
  };
  EXPECT_EQ("# cameras\n" + records("cameras.txt"), kCameras);
  EXPECT_EQ(records("images.txt"), replaced(kImages, "no line.jpg\n", "no line.jpg\n\n") + "\n\n");
  double error = 0;
  for (const auto& [x, y] : model.problem.residuals()) error += std::hypot(x, y) / 3;
  const std::string points = records("points3D.txt"), start = "500 0.1 0.2 0.3 255 0 17 ";
  ASSERT_TRUE(points.starts_with(start));
  EXPECT_DOUBLE_EQ(std::stod(points.substr(start.size())), error);
  EXPECT_TRUE(points.ends_with(" 9 1 2 0 2 1\n12 1 1 1 1 2 3 0\n"));
}

TEST(Colmap, FaultsAreNamedWithTheirFileAndLine) {
  const TemporaryFolder folder;
  const auto refused = [&](const char* message, const std::string& cameras, const std::string& images,
                           const std::string& points) {
    return fails_with(message, [&] { read_model(put_colmap(folder, cameras, images, points)); });
  };
  EXPECT_TRUE(refused("cameras.txt:2: unknown camera model 'PINHOLE2'", replaced(kCameras, "PINHOLE", "PINHOLE2"),
                      kImages, kPoints));
  EXPECT_TRUE(refused("cameras.txt:3: the line should end", replaced(kCameras, "0.01", "0.01 0"), kImages, kPoints));
  EXPECT_TRUE(
      refused("cameras.txt:3: camera 7 appears twice", replaced(kCameras, "3 SIMPLE", "7 SIMPLE"), kImages, kPoints));
  EXPECT_TRUE(
      refused("images.txt:1: there is no camera 8", kCameras, replaced(kImages, "4 7 caf", "4 8 caf"), kPoints));
  EXPECT_TRUE(refused("images.txt:2: a keypoint's x is 'nan'", kCameras, replaced(kImages, "321", "nan"), kPoints));
  EXPECT_TRUE(
      refused("points3D.txt:1: image 9 has no keypoint 3", kCameras, kImages, replaced(kPoints, " 9 1 ", " 9 3 ")));
  EXPECT_TRUE(
      refused("points3D.txt:1: point 500 claims keypoint 0", kCameras, kImages, replaced(kPoints, " 9 1 ", " 9 0 ")));
  EXPECT_TRUE(refused("cut short", kCameras, kImages, ""));
  EXPECT_TRUE(fails_with("no COLMAP model", [&] { read_model(folder / ""); }));
}

TEST(Colmap, TheFramesPoseWinsAndStaleFramesAreReplaced) {
  const TemporaryFolder folder;
  SceneOptions options = small_scene(3, 40);
  options.rig_cameras = 3;
  const Problem rig = make_scene(options).start;
  write_model({rig, Format::colmap_text, {}}, folder / "m");
  EXPECT_TRUE(read_model(folder / "m").problem.mounts == rig.mounts);

  const std::string images = contents(folder / "m/images.txt");
  Model model = read_model(folder / "m");
  model.problem.poses[1].translation[0] += 1;
  write_model(model, folder / "m");
  (void)folder.put("m/images.txt", images);
  EXPECT_TRUE(read_model(folder / "m").problem == model.problem);

  const Problem plain = make_scene(small_scene(4, 40)).start;
  write_model({plain, Format::colmap_text, {}}, folder / "m");
  EXPECT_TRUE(read_model(folder / "m").problem == plain);
}

TEST(Colmap, AModelOfManyPiecesIsTheSameOnAnyThreadCountAndSoIsItsFirstFault) {
  const TemporaryFolder folder;
  write_model({make_scene(small_scene(70, 80000)).start, Format::colmap_text, {}}, folder / "text");
  const Model model = read_model(folder / "text");
  for (const int threads : {1, 3}) {
    write_model(model, folder / std::to_string(threads), Format::colmap_binary, threads);
    EXPECT_TRUE(read_model(folder / "1", threads).problem == model.problem);
  }
  for (const std::string name : {"images.bin", "points3D.bin"})
    EXPECT_TRUE(contents(folder / ("1/" + name)) == contents(folder / ("3/" + name))) << name;

  std::string points = contents(folder / "1/points3D.bin");
  const auto place_of = [&](std::size_t point) {
    return points.find(reinterpret_cast<const char*>(model.problem.points[point].data()), 0, sizeof(Point));
  };
  const std::size_t first = place_of(65000);
  for (const std::size_t at : {first, place_of(66000)}) points.replace(at, 8, 8, '\xff');
  std::ignore = folder.put("1/points3D.bin", points);
  for (const int threads : {1, 3}) {
    EXPECT_TRUE(
        fails_with("byte " + std::to_string(first + 8) + ": a point's x", [&] { read_model(folder / "1", threads); }));
  }
}

TEST(Colmap, IdsMayHaveAnySizeAndOrder) {
  const TemporaryFolder folder;
  std::ignore = folder.put("points3D.txt", "");
  const ColmapReader in(folder / "", "points3D", false, 0);
  ColmapIds ids("point");
  std::vector<std::uint64_t> added{1ULL << 62, 100000};  // The second is far beyond the table at first, but not later.
  for (std::uint64_t id = 0; id < 200000; id += 3) added.push_back(id);
  for (const std::uint64_t id : added) ids.add(in, id);
  for (Index k = 0; k < added.size(); ++k) ASSERT_EQ(ids.find(in, added[k]), k);
  for (const int k : {0, 1, 2}) EXPECT_TRUE(fails_with("appears twice", [&] { ids.add(in, added[k]); }));
  EXPECT_TRUE(fails_with("there is no point 1", [&] { std::ignore = ids.find(in, 1); }));
}

TEST(Colmap, DroppedObservationsBecomeUnmatchedKeypoints) {
  const TemporaryFolder folder;
  const Model model = read_model(put_colmap(folder, kCameras, kImages, kPoints));
  for (const auto& [mask, points] :
       {std::pair{std::vector{true, false, true}, 1}, {std::vector{true, false, false}, 0}}) {
    write_model(keep_observations(model, mask), folder / "out");
    const Model kept = read_model(folder / "out");
    EXPECT_EQ(kept.problem.points.size(), points);
    EXPECT_EQ(kept.problem.observations.size(), 2 * points);
    EXPECT_EQ(kept.metadata->images[3].keypoints.size(), 2);
  }
  Model changed = model;
  changed.problem.points.push_back({});
  EXPECT_TRUE(fails_with("no longer fits", [&] { write_model(changed, folder / "out"); }));
}

TEST(Colmap, RealModelsReadAlikeFromBinaryAndTextAndFitTheirImages) {
  REAL_DATA(folder, "colmap");
  for (const char* name : {"scene2mesh_opencv", "nerfprep_rigs"}) {
    const double cost = cost_of(read_model(folder / name / "bin").problem);
    EXPECT_NEAR(cost_of(read_model(folder / name / "txt").problem), cost, 1e-6 * cost);
  }
  for (const char* name :
       {"fountain_p11", "lund_door", "maupertuis", "../bundler/kermit.out", "../nvm/readnvm-model.nvm"}) {
    Problem problem = read_model(folder / name).problem;
    const Summary summary = solve(problem);
    EXPECT_LT(summary.initial_rms_px, 2.5) << name;
    EXPECT_LT(summary.outlier_share, 0.15) << name;
  }
}

}  // namespace
}  // namespace ba_gpu::test
