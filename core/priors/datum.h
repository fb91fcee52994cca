#pragma once
// The datum: the similarity from the model's frame to the priors'. No tie point feels it, so damping and float32 would
// all but freeze it in a solve. It is fitted here instead, exactly, for the model as it stands.

#include <string>
#include <vector>

#include "geometry/eigen.h"

namespace ba_gpu::survey {

/// 1 for each axis that a prior with this information measures, and 0 for the others.
inline Eigen::Array3d measured_axes(const Matrix3& information) {
  return (information.diagonal().array() > 0).cast<double>();
}

/// The matrix, with zeros in the rows and columns of the other axes, even where it has NaN.
inline Matrix3 on_measured_axes(const Matrix3& information, const Matrix3& matrix) {
  const Vector3 is_measured = measured_axes(information);
  return ((is_measured * is_measured.transpose()).array() > 0).select(matrix, 0.0);
}

/// A place in the model, and where a prior has it.
struct Anchor {
  Vec3d model, lever;  ///< the lever is in the model's axes, but in the priors' unit
  Vec3d target;
  Matrix3 information;

  [[nodiscard]] Vector3 error(const Similarity& datum) const {
    return to_eigen(datum.point(model) + datum.rotation * lever - target);
  }
};

/// What a datum may do besides shifting the model.
struct Freedom {
  bool turns = true, scales = true;
};

/// The similarity that fits the better half of the anchors best, whatever the others are. With under three, or along
/// a line, the rest of it is as in `input`.
Similarity rough_datum(const std::vector<Anchor>& anchors, const Similarity& input, Freedom freedom);

/// By least squares, from `start`.
Similarity fit_datum(const std::vector<Anchor>& anchors, const Similarity& start, Freedom freedom);

/// What the anchors leave of the datum.
struct LooseDatum {
  /// The fit, with all that is weakly held as it is in `input`, unless the anchors speak clearly against that.
  Similarity datum;
  int defect = 0;  ///< degrees of freedom that are not held at all
  std::vector<std::string> warnings;
};

/// `misfit` is by how many times the anchors' variances are understated.
LooseDatum keep_what_is_loose(const std::vector<Anchor>& anchors, const Similarity& fit, const Similarity& input,
                              Freedom freedom, double misfit);

}  // namespace ba_gpu::survey
