#pragma once
// Whether a survey's measurements fit the shape of the model, before it is bent to meet them.

#include "geometry/camera.h"
#include "io/survey/site.h"

namespace ba_gpu {

class ShapeCheck {
 public:
  /// The first `ties` observations of the problem are not marks.
  ShapeCheck(const Problem& problem, std::size_t ties);

  // These throw InputError if the file fits far better when it is read in another way. It has a row for each prior.
  void check_fixes(const Source& source);
  void check_control(const Source& source);

  /// Of what fits, but looks wrong.
  std::vector<std::string> warnings;

 private:
  void check_positions(const SurveyFile& file, const std::vector<Vec3d>& places, const std::vector<Point>& given,
                       double sigma, bool are_in_sequence);

  const Problem& problem_;
  std::size_t ties_;
  std::vector<Camera<double>> cameras_;
  std::string measured_by_;  // The first file that gave the model a size,
  double scale_ = 0;         // and the metres in its unit by that.
};

}  // namespace ba_gpu
