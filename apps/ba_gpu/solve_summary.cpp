#include "solve_summary.h"

#include <fmt/format.h>

#include "ba_gpu/solve.h"
#include "io/report/kernel_charts.h"
#include "io/report/lenses.h"

namespace ba_gpu::cli {
namespace {

Json lenses_json(const Summary& summary) {
  Json lenses = Json::array();
  for (const LensChange& lens : summary.lenses) {
    lenses.push_back({{"focal_before", lens.focal_before},
                      {"focal_after", lens.focal_after},
                      {"focal_sigma", lens.focal_sigma},
                      {"params_before", lens.params_before},
                      {"params_after", lens.params_after}});
  }
  return lenses;
}

Json focal_lengths_json(const Summary& summary) {
  const auto spread = [](const FocalSpread& focal) -> Json {
    return {{"least", focal.least}, {"median", focal.median}, {"most", focal.most}};
  };
  return {{"before", spread({summary, &LensChange::focal_before})},
          {"after", spread({summary, &LensChange::focal_after})},
          {"mean_sigma_share", summary.mean_focal_sigma_share}};
}

}  // namespace

void print_iteration(const Iteration& it) {
  if (it.index == 0) say("iter           cost   damping  linear   seconds  kernel\n");
  std::string tuned;
  for (const char* name : {"sigma", "alpha", "phi"}) {
    if (it.kernel.contains(name)) tuned += fmt::format("{} {:.3g}  ", name, it.kernel.at(name));
  }
  say("{:4} {:14.8g} {:9.1e} {:>7} {:9.4f}  {}{}\n", it.index, it.cost, it.damping,
      it.index == 0       ? ""
      : it.pcg_steps == 0 ? "direct"
                          : fmt::format("pcg {}", it.pcg_steps),
      it.seconds, tuned, it.accepted ? "" : "rejected");
}

void print_summary(const Sizes& sizes, const Summary& summary) {
  fmt::print("problem   {} images, {} points, {} observations\n", sizes.images, sizes.points, sizes.observations);
  fmt::print("backend   {} ({})\n", summary.backend, summary.backend_detail);
  fmt::print("result    {} after {} iterations in {:.3g} s: {}\n", to_string(summary.termination),
             summary.iterations.size() - 1, summary.seconds, summary.message);
  fmt::print("cost      {:.10g} -> {:.10g}\n", summary.initial_cost, summary.final_cost);
  if (has_two_starting_costs(summary))
    fmt::print("note      both costs are under the final kernel; each iteration's is under the kernel of its time\n");
  fmt::print("rms error {:.4g} px -> {:.4g} px over all observations; {:.4g} px over the inliers\n",
             summary.initial_rms_px, summary.final_rms_px, summary.inlier_rms_px);
  fmt::print("kernel    {}; {:.1f}% outliers\n", describe(summary.kernel, "px"), 100 * summary.outlier_share);
  for (const auto& [family, evidence] : summary.kernel.evidence())
    fmt::print("evidence  {:<18} {:.1f}\n", family, evidence);
  for (const auto& [label, line] : lens_facts(summary)) fmt::print("{:<9} {}\n", label, line);
  const auto note = [](std::size_t count, const char* what) {
    if (count > 0) fmt::print("note      {} {}\n", count, what);
  };
  note(summary.observations_behind_camera, "observations are of points behind their camera");
  note(summary.undetermined_points, "points are seen once or without parallax, so their depth is not determined");
  note(summary.unobserved_points, "points have no observations and were left as they were");
  note(summary.unobserved_images, "images have no observations and were left as they were");
}

Json summary_json(const std::string& input, const Sizes& sizes, const Summary& summary) {
  Json kernel = to_json(summary.kernel), trace = Json::array();
  kernel["outlier_share"] = summary.outlier_share;
  for (const Iteration& it : summary.iterations) {
    if (it.accepted)
      trace.push_back(
          {{"seconds", it.seconds}, {"cost", it.cost}, {"iteration", it.index}, {"pcg_steps", it.pcg_steps}});
  }
  return {{"input", input},
          {"version", version()},
          {"backend", summary.backend},
          {"backend_detail", summary.backend_detail},
          {"termination", to_string(summary.termination)},
          {"message", summary.message},
          {"distance_sigmas", summary.distance_sigmas},
          {"images", sizes.images},
          {"points", sizes.points},
          {"observations", sizes.observations},
          {"iterations", summary.iterations.size() - 1},
          {"seconds", summary.seconds},
          {"phase_seconds", summary.phase_seconds},
          {"initial_cost", summary.initial_cost},
          {"final_cost", summary.final_cost},
          {"initial_rms_px", summary.initial_rms_px},
          {"final_rms_px", summary.final_rms_px},
          {"inlier_rms_px", summary.inlier_rms_px},
          {"observations_behind_camera", summary.observations_behind_camera},
          {"undetermined_points", summary.undetermined_points},
          {"unobserved_points", summary.unobserved_points},
          {"unobserved_images", summary.unobserved_images},
          {"warnings", summary.warnings},
          {"inliers_are_reliable", summary.inliers_are_reliable},
          {"kernel", kernel},
          {"focal_lengths", focal_lengths_json(summary)},
          {"lenses", lenses_json(summary)},
          {"trace", trace}};
}

Json traffic_json(const Ranks& ranks, const Summary& summary) {
  int steps = 0;
  for (const Iteration& it : summary.iterations) steps += it.pcg_steps;
  return {{"bytes", ranks.traffic.bytes},
          {"messages", ranks.traffic.messages},
          {"pcg_bytes", ranks.pcg_traffic.bytes},
          {"pcg_messages", ranks.pcg_traffic.messages},
          {"pcg_steps", steps}};
}

}  // namespace ba_gpu::cli
