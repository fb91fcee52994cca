#pragma once

#include <functional>

#include "ba_gpu/io.h"
#include "ba_gpu/summary.h"
#include "geometry/rigid.h"

namespace ba_gpu {

/// The camera centres and a sample of the points.
struct Snapshot {
  explicit Snapshot(const Problem& problem);

  /// Moves the centres and the points into the frame that a solve has taken the problem to.
  void lay_over(const Problem& problem);

  std::vector<Rigid> poses;
  std::vector<Vec3d> centres, points;
};

/// As Options::image_name; it may be empty.
using ImageNamer = std::function<std::string(std::size_t)>;

/// The charts of one solve, and a page made of them.
std::string solve_charts(const Snapshot& before, const Problem& after, const Summary& summary, const ImageNamer& name);
/// `more_facts` follow the solve's, and `sections` come before its charts.
std::string solve_report(const std::string& input, const Snapshot& before, const Problem& after, const Summary& summary,
                         const std::vector<std::pair<std::string, std::string>>& more_facts,
                         const std::string& sections, const ImageNamer& name);

/// A row for each observation: its image, point and pixel, residual, weight and inlier flag, in the ids and
/// axes of the model's file.
void write_residuals(const std::filesystem::path& path, const Model& model, const Summary& summary, int threads);

}  // namespace ba_gpu
