#pragma once

#include <map>

#include "adjust/schur/backend.h"
#include "robust/adaptive.h"

namespace ba_gpu {

/// Gives each image, or each region of the images, an alpha of its own under the `adaptive` kernel.
class GroupShapes {
 public:
  GroupShapes(const KernelSpec& spec, const Setup& setup);

  /// To the back end's residuals, with the scale of `kernel`, whose alpha serves for a group that is too small. Returns
  /// the mean change of alpha.
  double fit(Backend& backend, const Kernel& kernel);
  /// Gives the back end the last fit.
  void apply(Backend& backend);

  /// The one that was applied.
  [[nodiscard]] const NoiseField& field() const { return field_; }
  /// Its least and its largest alpha, under the names that are reported.
  [[nodiscard]] std::map<std::string, double> range() const;

 private:
  /// For each group, its squared residuals in kBins.
  [[nodiscard]] std::vector<std::uint64_t> count(const State& state) const;

  const Setup& setup_;
  AlphaSearch search_;
  bool by_image_;
  std::vector<float> alphas_;
  NoiseField field_;
};

}  // namespace ba_gpu
