#pragma once
// What a survey hands over: the covariance file, and its part of the report.

#include "io/survey/attach.h"
#include "support/function_ref.h"

namespace ba_gpu {

/// Of the errors that are known, without rejected ones.
struct ErrorSpread {
  ErrorSpread(const std::vector<PriorFit>& fits, const Site& site, FunctionRef<bool(std::size_t)> counts);

  std::size_t count = 0;
  double across = NAN, up = NAN, whole = NAN;  ///< root mean squares
};

/// Each says how a kind of measurement was weighed, or what the shift of the GPS is.
std::string describe(const NoiseEstimate& noise);
std::string describe(const GpsShift& shift, const Site& site);

/// Of the axes that are known; NaN if none is.
double length_of(const Point& error);
/// COLMAP's names of a lens's parameters.
std::vector<std::string> parameter_names(const Lens& lens);

/// A row for each centre, point, control point and check point. Call these after detach().
void write_covariances(const std::filesystem::path& path, const Model& model, const AttachedSurvey& survey,
                       const Summary& summary, int threads);
/// The plan and the tables, as HTML.
std::string survey_sections(const Model& model, const AttachedSurvey& survey, const Summary& summary);
std::vector<std::pair<std::string, std::string>> survey_facts(const AttachedSurvey& survey, const Summary& summary);

}  // namespace ba_gpu
