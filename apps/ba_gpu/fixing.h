#pragma once

#include "commands.h"
#include "support/ranks.h"

namespace ba_gpu::cli {

/// What the command line holds fixed or sets free.
struct Fixing {
  std::vector<std::string> fix, free;
  std::vector<std::string> images, lenses, points;
  bool two_cameras = false;  ///< COLMAP's gauge
  std::size_t min_track_length = 0;

  void add_flags(CLI::App& command);
  void apply(Model& model) const;
  /// Call once the problem has its priors, and only the observations that take part.
  void hold_gauge(Model& model, Ranks& ranks) const;
};

/// Keeps the observations of short tracks out of a solve, and so their points where they are.
class ShortTracks {
 public:
  ShortTracks(Problem& problem, std::size_t min_track_length);

  /// They come back as inliers of no weight.
  void put_back(Problem& problem, Summary& summary) const;

 private:
  std::vector<Observation> all_;  // Empty if no track is short.
  std::vector<bool> is_short_;
};

}  // namespace ba_gpu::cli
