#pragma once

#include "fixing.h"
#include "survey.h"

namespace ba_gpu::cli {

struct SolveArguments {
  std::string input, output, json, residuals, report, covariance, checkpoint, resume, project, truth;
  double checkpoint_seconds = 300;
  std::optional<Format> format;
  Options options;
  Fixing fixing;
  SurveyOptions survey;
  bool drop_outliers = false, quiet = false;
};

/// Every flag of `solve` but its input and output.
void add_solve_flags(CLI::App& command, SolveArguments& arguments);
int run_solve(SolveArguments& arguments);

}  // namespace ba_gpu::cli
