#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <functional>

#include "ba_gpu/io.h"
#include "ba_gpu/solve.h"
#include "geometry/rigid.h"
#include "scenes/scene.h"

/// Declares `name` as a path under $BA_GPU_DATA, or skips the test.
#define REAL_DATA(name, relative)                                                      \
  if (std::getenv("BA_GPU_DATA") == nullptr) GTEST_SKIP() << "BA_GPU_DATA is not set"; \
  const std::filesystem::path name = ba_gpu::test::data_folder() / (relative)

namespace ba_gpu::test {

std::filesystem::path data_folder();

class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }
  /// Writes a file, and returns its path.
  [[nodiscard]] std::filesystem::path put(const std::string& name, const std::string& bytes) const;

 private:
  std::filesystem::path path_;
};

std::string contents(const std::filesystem::path& path);
std::string replaced(std::string text, const std::string& from, const std::string& to);

/// Succeeds if `action` throws an exception whose message holds `part`.
testing::AssertionResult fails_with(const std::string& part, const std::function<void()>& action);

/// Succeeds if one of the warnings holds `part`.
testing::AssertionResult warns_of(const std::string& part, const std::vector<std::string>& warnings);

/// A small aerial scene without outliers.
SceneOptions small_scene(std::size_t frames = 8, std::size_t points = 300);
Options least_squares();
void fix_lenses(Problem& problem);
/// With one more image, whose keypoints are those of `image` plus noise.
Problem with_copy_of(Problem problem, Index image, double jitter_px);
double cost_of(const Problem& problem);
double largest_residual_change(const Problem& a, const Problem& b);

}  // namespace ba_gpu::test
