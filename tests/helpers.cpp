#include "tests/helpers.h"

#include <fstream>

#include "support/random.h"

namespace ba_gpu::test {

std::filesystem::path data_folder() {
  const char* folder = std::getenv("BA_GPU_DATA");
  return folder == nullptr ? "" : folder;
}

TemporaryFolder::TemporaryFolder() {
  std::string name = std::filesystem::temp_directory_path() / "ba_gpu_test_XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make a temporary folder");
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  remove_all(path_, ignored);
}

std::filesystem::path TemporaryFolder::put(const std::string& name, const std::string& bytes) const {
  create_directories((path_ / name).parent_path());
  std::ofstream(path_ / name, std::ios::binary) << bytes;
  return path_ / name;
}

std::string contents(const std::filesystem::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  EXPECT_NE(text.find(from), text.npos) << from;
  for (std::size_t at = 0; (at = text.find(from, at)) != text.npos; at += to.size()) text.replace(at, from.size(), to);
  return text;
}

testing::AssertionResult fails_with(const std::string& part, const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception& error) {
    if (std::string(error.what()).find(part) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "'" << error.what() << "' lacks '" << part << "'";
  }
  return testing::AssertionFailure() << "nothing was thrown; expected '" << part << "'";
}

testing::AssertionResult warns_of(const std::string& part, const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) {
    if (warning.find(part) != std::string::npos) return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "expected '" << part << "' in " << testing::PrintToString(warnings);
}

SceneOptions small_scene(std::size_t frames, std::size_t points) {
  SceneOptions options;
  options.kind = "uav";
  options.frames = frames;
  options.points = points;
  options.outlier_share = 0;
  return options;
}

Options least_squares() {
  Options options;
  options.kernel = "l2";
  options.backend = Device::cpu;
  return options;
}

void fix_lenses(Problem& problem) {
  for (Lens& lens : problem.lenses) lens.fix_focal = lens.fix_distortion = true;
}

Problem with_copy_of(Problem problem, Index image, double jitter_px) {
  Random random(9);
  const auto copy = static_cast<Index>(problem.images.size());
  problem.poses.push_back(to_pose(camera_from_world(problem, problem.images[image])));
  problem.images.push_back({static_cast<Index>(problem.poses.size() - 1), problem.images[image].lens});
  for (const Observation& seen : std::vector(problem.observations)) {
    if (seen.image != image) continue;
    problem.observations.push_back(
        {copy, seen.point, seen.x + jitter_px * random.normal(1), seen.y + jitter_px * random.normal(1)});
  }
  return problem;
}

double cost_of(const Problem& problem) {
  double sum = 0;
  for (const auto& [x, y] : problem.residuals()) sum += (x * x + y * y) / 2;
  return sum;
}

double largest_residual_change(const Problem& a, const Problem& b) {
  const auto first = a.residuals(), second = b.residuals();
  double largest = first.size() == second.size() ? 0 : HUGE_VAL;
  for (std::size_t k = 0; k < std::min(first.size(), second.size()); ++k) {
    const double change = std::hypot(first[k][0] - second[k][0], first[k][1] - second[k][1]);
    largest = std::isnan(change) ? HUGE_VAL : std::max(largest, change);
  }
  return largest;
}

}  // namespace ba_gpu::test
