#include <algorithm>

#include <sys/resource.h>

#include <csignal>

#include "io/bytes/compression.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

const std::string kBal =
    "2 2 3\n0 0 -1.5 20.25\n1 0 1.5 0.01\n1 1 7 8\n"
    "0\n0\n0\n0.5\n0\n-3\n500\n0\n0\n"
    "0\n3.141592653589793\n0\n0.1\n0.2\n-9\n600\n0.125\n1e-13\n"
    "1\n2\n-1\n-0.3\n0.7\n2\n";

std::string widened(const std::string& text, bool big_endian) {
  std::string wide;
  for (const char c : text) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

TEST(Bal, FollowsItsOwnConvention) {
  const TemporaryFolder folder;
  const auto residual = read_model(folder.put("a.txt", kBal)).problem.residuals()[0];
  // By hand: the point is at (1.5, 2, -4), and is seen at 500 (1.5, 2) / 4 with y up.
  EXPECT_DOUBLE_EQ(residual[0], 187.5 + 1.5);
  EXPECT_DOUBLE_EQ(-residual[1], 250 - 20.25);
}

TEST(Bal, EverySpellingGivesTheSameProblem) {
  const TemporaryFolder folder;
  const Problem clean = read_model(folder.put("a.txt", kBal)).problem;
  const std::string half = kBal.substr(0, 30), rest = kBal.substr(30);
  for (const std::string& variant :
       {replaced(kBal, "\n", "\r\n"), replaced(kBal, "\n", "\r"), replaced(kBal, "\n", " \n\n"),
        replaced(kBal, " ", "\t  "), "\xef\xbb\xbf" + kBal, "\xff\xfe" + widened(kBal, false),
        "\xfe\xff" + widened(kBal, true), widened(kBal, false), replaced(kBal, " 1.5", " +1.5"),
        replaced(kBal, "0.01", "1e-002"), replaced(kBal, "1 1 7", "1.0e+00 +1 7"), kBal.substr(0, kBal.size() - 1),
        kBal + "\x1a", "# a comment\n" + kBal, compress(kBal, Compression::gzip), compress(kBal, Compression::bzip2),
        compress(half, Compression::gzip) + compress(rest, Compression::gzip),
        compress(half, Compression::bzip2) + compress(rest, Compression::bzip2)}) {
    EXPECT_TRUE(read_model(folder.put("b.txt", variant)).problem == clean) << variant;
  }
}

TEST(Bal, FaultsAreNamedWithTheirLine) {
  const TemporaryFolder folder;
  for (const auto& [text, message] : std::initializer_list<std::pair<std::string, const char*>>{
           {replaced(kBal, "20.25", "nan"), "a.txt:2: the y of observation 0 is 'nan'"},
           {replaced(kBal, "600", "inf"), "a.txt:20: value 7 of camera 1 is 'inf'"},
           {replaced(kBal, "0.7", "1e999"), "a.txt:27: the y of point 1"},
           {replaced(kBal, "20.25", "20,25"), "decimal comma"},
           {replaced(kBal, "1 1 7", "1 2 7"),
            "a.txt:4: the point of observation 2 is '2', which is not a whole number from 0 to 1"},
           {replaced(kBal, "1 1 7", "-1 1 7"), "a.txt:4: the camera of observation 2"},
           {replaced(kBal, "2 2 3", "2 2 3999999999"), "a.txt:1: the header promises"},
           {replaced(kBal, "2 2 3", "2 2 99999999999"), "from 0 to 4000000000"},
           {kBal.substr(0, kBal.size() - 6), "cut short"},
           {kBal + "5\n", "a.txt:29: '5' follows"},
           {replaced(kBal, "500", "0"), "focal length of zero"},
           {compress(kBal, Compression::gzip).substr(0, 40), "cut short"},
           {"", "empty"}}) {
    EXPECT_TRUE(fails_with(message, [&, &text = text] { read_model(folder.put("a.txt", text)); }));
  }
  EXPECT_TRUE(fails_with("No such file", [&] { read_model(folder / "absent.txt"); }));
}

TEST(Bal, TheFirstFaultOfALargeFileIsNamedOnAnyThreadCount) {
  const TemporaryFolder folder;
  write_model({make_scene(small_scene(8, 9000)).start, Format::bal, {}}, folder / "a.txt");
  std::string text = contents(folder / "a.txt");
  const std::size_t first = text.find('.', text.size() / 3);
  text[first] = text[text.rfind('.')] = ',';
  const std::string line = ":" + std::to_string(1 + std::count(text.data(), text.data() + first, '\n')) + ":";
  for (const int threads : {1, 4})
    EXPECT_TRUE(fails_with(line, [&] { read_model(folder.put("a.txt", text), threads); }));
}

TEST(Bal, UnmovedValuesAreWrittenBackExactlyAndCompressedByName) {
  const TemporaryFolder folder;
  const Model model = read_model(folder.put("a.txt", kBal));
  EXPECT_TRUE(write_model(model, folder / "a.txt").empty());
  EXPECT_EQ(contents(folder / "a.txt"), kBal);
  for (const auto& [name, kind] : {std::pair{"b.txt.gz", Compression::gzip}, {"b.txt.bz2", Compression::bzip2}}) {
    write_model(model, folder / name);
    EXPECT_EQ(decompress(contents(folder / name), kind, name), kBal);
  }
}

TEST(Bal, ALocaleWithADecimalCommaChangesNothing) {
  struct Comma : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
  };
  const TemporaryFolder folder;
  const std::locale before = std::locale::global(std::locale(std::locale(), new Comma));
  const bool has_c_locale = std::setlocale(LC_NUMERIC, "de_DE.UTF-8") != nullptr;
  write_model(read_model(folder.put("a.txt", kBal)), folder / "b.txt");
  std::locale::global(before);
  EXPECT_EQ(contents(folder / "b.txt"), kBal) << "with the C locale changed too: " << has_c_locale;
}

TEST(Bal, AFailedWriteLeavesTheOldFileWholeAndNothingBeside) {
  const TemporaryFolder folder;
  const auto path = folder.put("a.txt", kBal);
  const Model large{make_scene(small_scene()).start, Format::bal, {}};
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const auto refused = fails_with("a.txt: cannot write", [&] { write_model(large, path); });
  setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);
  EXPECT_TRUE(refused);
  EXPECT_EQ(contents(path), kBal);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path.parent_path()), {}), 1);
}

TEST(Bal, RealFilesStartAtTheirPublishedCosts) {
  REAL_DATA(folder, "bal");
  for (const auto& [name, cost] : {std::pair{"problem-21-11315-pre.txt.bz2", 4413239.314},
                                   {"problem-49-7776-pre.txt.bz2", 850912.461},
                                   {"problem-73-11032-pre.txt", 963738.937}}) {
    Problem problem = read_model(folder / name).problem;
    Options options = least_squares();
    options.max_iterations = 0;
    EXPECT_NEAR(solve(problem, options).iterations[0].cost, cost, 6e-4);
  }
  Problem underdetermined = read_model(folder / "dubrovnik-3-7-pre.txt").problem;
  EXPECT_LT(solve(underdetermined).final_rms_px, 0.1);
}

}  // namespace
}  // namespace ba_gpu::test
