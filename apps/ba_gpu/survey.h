#pragma once
// The flags and outputs of `solve` that belong to surveys.

#include "commands.h"
#include "io/survey/attach.h"

namespace ba_gpu::cli {

void add_survey_flags(CLI::App& command, SurveyOptions& survey, Options& options, std::string& covariance_path);

Json frame_json(const AttachedSurvey& survey);
/// sigma0, the frame, the errors and the covariances of rotations and lenses.
Json survey_json(const Model& model, const AttachedSurvey& survey, const Summary& summary);
void print_survey(const AttachedSurvey& survey, const Summary& summary);

}  // namespace ba_gpu::cli
