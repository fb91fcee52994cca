// Seeded properties of all the model formats.

#include <algorithm>

#include "geometry/camera_models.h"
#include "io/models/metadata.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

constexpr std::array kReadable{Format::bal, Format::colmap_binary, Format::colmap_text, Format::bundler, Format::nvm};

Model random_model(std::uint64_t seed) {
  SceneOptions options = small_scene(3, 12);
  options.seed = seed;
  options.model = static_cast<CameraModel>(seed % (kCameraModels - 1));
  options.rig_cameras = seed % 3 == 0 ? 3 : 1;
  options.shared_lens = seed % 2 == 0;
  options.origin = {seed % 4 == 0 ? 6e6 : 0, 0, 0};
  return {make_scene(options).start, Format::bal, {}};
}

std::vector<std::filesystem::path> files_at(const std::filesystem::path& path) {
  if (!is_directory(path)) return {path};
  std::vector<std::filesystem::path> files(std::filesystem::directory_iterator(path), {});
  std::sort(files.begin(), files.end());
  return files;
}

TEST(Formats, WriteThenReadIsTheIdentityAndConversionsKeepResiduals) {
  for (std::uint64_t seed = 0; seed < kCameraModels; ++seed) {
    for (const Format format : kReadable) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", format " << static_cast<int>(format));
      const TemporaryFolder folder;
      const Model source = random_model(seed);
      write_model(source, folder / "first", format, 1);
      const Model first = read_model(folder / "first", 1);
      EXPECT_EQ(first.format, format);
      EXPECT_LT(largest_residual_change(source.problem, first.problem), 1e-6);

      EXPECT_TRUE(write_model(first, folder / "second", {}, 1).empty());
      EXPECT_TRUE(read_model(folder / "second", 1).problem == first.problem);
      const Format other = kReadable[seed % kReadable.size()];
      write_model(first, folder / "third", other, 1);
      EXPECT_LT(largest_residual_change(source.problem, read_model(folder / "third", 1).problem), 1e-6);
    }
  }
}

TEST(Formats, AConversionSaysWhatItLoses) {
  const TemporaryFolder folder;
  SceneOptions options = small_scene(3, 20);
  options.model = CameraModel::opencv;
  options.rig_cameras = 2;
  write_model({make_scene(options).start, Format::colmap_binary, {}}, folder / "m");
  std::string notes;
  for (const std::string& note : write_model(read_model(folder / "m"), folder / "a.txt", Format::bal)) notes += note;
  for (const char* loss : {"image names", "colours", "shared lens", "rigs", "principal point", "OPENCV"})
    EXPECT_NE(notes.find(loss), notes.npos) << loss;
  options.model = CameraModel::equirectangular;
  EXPECT_TRUE(fails_with("EQUIRECTANGULAR", [&] {
    write_model({make_scene(options).start, Format::bal, {}}, folder / "a.txt");
  }));
}

TEST(Formats, ACutOrCorruptedFileGivesAnErrorOrAValidProblem) {
  Random random(1);
  for (const Format format : kReadable) {
    const TemporaryFolder folder;
    write_model(random_model(3), folder / "m", format, 1);
    for (const auto& file : files_at(folder / "m")) {
      const std::string whole = contents(file), name = relative(file, folder / "");
      for (int round = 0; round < 120; ++round) {
        std::string bytes = whole;
        const bool cut = round % 3 == 0;
        // A text file cut within its last line can still be a well-formed one.
        if (cut)
          bytes.resize(
              random.below(format == Format::colmap_binary ? bytes.size() : bytes.rfind('\n', bytes.size() - 6)));
        for (int k = 0; !cut && k <= round % 4; ++k)
          bytes[random.below(bytes.size())] =
              round % 3 == 1 ? "9-.e \n"[random.below(6)] : static_cast<char>(random.below(256));
        (void)folder.put(name, bytes);
        try {
          read_model(folder / "m", 1).problem.validate();
          EXPECT_FALSE(cut) << name << " was accepted at " << bytes.size() << " of " << whole.size() << " bytes";
        } catch (const InputError& error) {
          EXPECT_NE(std::string(error.what()).find(folder / "m"), std::string::npos) << error.what();
        }
      }
      (void)folder.put(name, whole);
    }
  }
}

TEST(Formats, NvmKeepsItsMeasurementsDistortionAndTail) {
  const TemporaryFolder folder;
  const std::string nvm =
      "NVM_V3\n\n1\nmy photo.jpg\t100 1 0 0 0 0 0 -2 0.5 0\n\n1\n1 0 0 9 8 7 1 0 42 40 0\n\n0\n\n#ply\n0\n";
  Model model = read_model(folder.put("a.nvm", nvm));
  EXPECT_DOUBLE_EQ(model.problem.residuals()[0][0], 50 - 40 * (1 + 0.5 * 0.16));
  write_model(model, folder / "b.nvm");
  EXPECT_EQ(contents(folder / "b.nvm"), nvm);
  model.problem.lenses[0].params[0] = 130;
  write_model(model, folder / "b.nvm");
  EXPECT_LT(largest_residual_change(model.problem, read_model(folder / "b.nvm").problem), 1e-12);
}

TEST(Formats, NvmMeasuredFromTheCornerIsNoticedAndKept) {
  const TemporaryFolder folder;
  for (const double start_error : {0.0, 0.05}) {
    SceneOptions options = small_scene();
    options.start_error = start_error;
    const Problem problem = make_scene(options).start;
    write_model({problem, Format::bal, {}}, folder / "centred.nvm", Format::nvm);
    Model corner = read_model(folder / "centred.nvm");
    const Problem centred = corner.problem;
    for (Observation& seen : corner.problem.observations) seen.x += 800, seen.y += 500;
    write_model(corner, folder / "corner.nvm");

    Model found = read_model(folder / "corner.nvm");
    EXPECT_LT(largest_residual_change(found.problem, centred), start_error == 0 ? 1e-9 : 1);
    write_model(found, folder / "again.nvm");
    EXPECT_EQ(contents(folder / "again.nvm"), contents(folder / "corner.nvm"));
    std::vector<bool> keep(problem.observations.size(), true);
    keep[0] = false;
    write_model(keep_observations(found, keep), folder / "fewer.nvm");
    EXPECT_EQ(metadata_of(read_model(folder / "fewer.nvm")).notes.size(), 1);
    EXPECT_TRUE(metadata_of(read_model(folder / "centred.nvm")).notes.empty());
  }
}

TEST(Formats, BundlersUnregisteredCamerasSurvive) {
  const TemporaryFolder folder;
  const std::string out =
      "# Bundle file v0.3\n2 1\n0 0 0\n0 0 0\n0 0 0\n0 0 0\n0 0 0\n100 0 0\n1 0 0\n0 1 0\n0 0 1\n0 0 -2\n1 1 0\n9 8 "
      "7\n1 1 5 50 49\n";
  Model model = read_model(folder.put("a.out", out));
  EXPECT_EQ(model.problem.residuals()[0], (std::array{0.0, -1.0}));
  write_model(model, folder / "b.out");
  EXPECT_EQ(contents(folder / "b.out"), out);
  write_model(model, folder / "m", Format::colmap_binary);
  EXPECT_EQ(read_model(folder / "m").problem.images.size(), 1);
}

}  // namespace
}  // namespace ba_gpu::test
