#include "io/models/metadata.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Nvm, MatricesAreReadAndWrittenBack) {
  const TemporaryFolder folder;
  // A quarter turn about z takes (1, 0, 0) to (0, 1, 0), so the second camera sees it at 10 (1, 1) / 5.
  const Model model =
      read_model(folder.put("a.nvm",
                            "NVM_V3_R9T\n2\na b.jpg 10 1 0 0 0 1 0 0 0 1 0 0 5 0 0\n"
                            "c.jpg 10 0 -1 0 1 0 0 0 0 1 1 0 5 0 0\n1\n1 0 0 9 9 9 2 0 0 2 0 1 0 2 2\n0\n"));
  EXPECT_LT(cost_of(model.problem), 1e-20);
  write_model(model, folder / "b.nvm");
  EXPECT_TRUE(contents(folder / "b.nvm").starts_with("NVM_V3_R9T"));
  EXPECT_LT(cost_of(read_model(folder / "b.nvm").problem), 1e-20);
  EXPECT_EQ(image_name(metadata_of(model), 0), "a b.jpg");
}

TEST(Bundler, NamesComeFromTheListBesideIt) {
  const TemporaryFolder folder;
  write_model({make_scene(small_scene(3, 20)).start, Format::bundler, {}}, folder / "bundle.out");
  (void)folder.put("list.txt", "./images/a.jpg 0 512.5\r\nmy own shot.jpg\nb c.jpg 0 1\n");
  const auto name = image_namer(read_model(folder / "bundle.out"));
  EXPECT_EQ(name(0) + "|" + name(1) + "|" + name(2), "images/a.jpg|my own shot.jpg|b c.jpg");

  (void)folder.put("list.txt", "a.jpg\n");
  const Model unnamed = read_model(folder / "bundle.out");
  EXPECT_TRUE(warns_of("1 names for 3 cameras", metadata_of(unnamed).notes));
  EXPECT_TRUE(warns_of("made up", write_model(unnamed, folder / "colmap", Format::colmap_text)));
  EXPECT_TRUE(fails_with("MVE", [&] { read_model(folder.put("synth_0.out", "drews 1.0\n0 0\n")); }));
}

TEST(ColmapText, KeypointsAreNotTakenForAPose) {
  const TemporaryFolder folder;
  (void)folder.put("cameras.txt", "1 SIMPLE_PINHOLE 100 100 50 50 50\n");
  (void)folder.put("images.txt",
                   "1 1 0 0 0 0 0 0 1 a.jpg\n0 0 -1 0 0 -1 50 50 1 7 7 -1\n2 1 0 0 0 1 0 0 1 b.jpg\n60 50 1\n");
  (void)folder.put("points3D.txt", "1 0 0 5 0 0 0 0 1 2 2 0\n");
  EXPECT_EQ(read_model(folder / "").problem.observations.size(), 2);
}

}  // namespace
}  // namespace ba_gpu::test
