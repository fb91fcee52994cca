#pragma once

#include "ba_gpu/io.h"
#include "ba_gpu/summary.h"
#include "io/survey/site.h"

namespace ba_gpu {

struct SurveyOptions {
  std::string gps, control;  ///< paths; empty for none
  /// In metres, across and up; one value for both, or none for the file's own or the default.
  std::vector<double> gps_sigma, control_sigma;
  std::vector<double> lever_arm;
  std::vector<std::string> check_labels;
  double mark_sigma_px = 1;
};

/// A survey's files, as priors of a model. Control points and their marks follow the model's own points and
/// observations, until detach().
class AttachedSurvey {
 public:
  /// Throws InputError.
  AttachedSurvey(Model& model, const SurveyOptions& options);

  /// Gives the model its own counts back, and cuts the summary's lists to them. It adds the files' warnings.
  void detach(Model& model, Summary& summary);

  Site site;
  std::vector<std::string> notes;

  // These are set by detach().
  Priors priors;
  std::vector<Observation> marks;
  std::vector<Point> control_positions;
  std::vector<Covariance> control_covariances;  ///< empty if the summary has none
  [[nodiscard]] Index image_of(std::size_t observation) const { return marks[observation - observations_].image; }

 private:
  /// These two add priors that are yet to be put in the site's frame.
  Source add_fixes(Model& model, GpsFile& file, const SurveyOptions& options);
  static Source add_control(Model& model, ControlFile& file, const SurveyOptions& options);

  std::size_t points_, observations_;
  std::vector<std::string> warnings_;
};

}  // namespace ba_gpu
