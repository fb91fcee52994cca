#include "io/report/solve_report.h"

#include "geometry/similarity.h"
#include "io/bytes/output_file.h"
#include "io/models/metadata.h"
#include "io/report/kernel_charts.h"
#include "io/report/lenses.h"
#include "io/report/table.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

Chart cost_chart(const Summary& summary) {
  Series line{"", Mark::line, {}, 0}, rejected{"", Mark::dots, {}, 1};
  for (const Iteration& it : summary.iterations)
    (it.accepted ? line : rejected).points.push_back({static_cast<double>(it.index), it.cost});
  if (!rejected.points.empty()) rejected.label = "rejected step";
  Chart chart{"Cost, under each iteration's kernel", "iteration", "cost", false, true, false, {line, rejected}};
  if (has_two_starting_costs(summary))
    chart.note = "The kernel changes as it is tuned, so the cost can rise between two steps.";
  return chart;
}

Chart tuning_chart(const Summary& summary) {
  Chart chart{"Tuned parameters", "iteration", "value", false, !summary.kernel.parameters().contains("alpha")};
  for (const char* name : {"sigma", "nu", "tail_share", "tail_scale", "alpha", "c", "phi", "scale"}) {
    Series series{name, Mark::line, {}};
    for (const Iteration& it : summary.iterations) {
      if (it.kernel.contains(name)) series.points.push_back({static_cast<double>(it.index), it.kernel.at(name)});
    }
    if (!series.points.empty()) chart.series.push_back(series);
  }
  return chart;
}

Chart image_chart(const Problem& problem, const std::vector<double>& lengths, const ImageNamer& name) {
  constexpr std::size_t kNamed = 5;
  std::vector<std::vector<double>> by_image(problem.images.size());
  for (std::size_t k = 0; k < lengths.size(); ++k) by_image[problem.observations[k].image].push_back(lengths[k]);
  Series upper{"75th percentile", Mark::bars, {}, 5}, middle{"median", Mark::bars, {}, 0};
  for (std::size_t k = 0; k < by_image.size(); ++k) {
    upper.points.push_back({static_cast<double>(k), quantile(by_image[k], 0.75)});
    middle.points.push_back({static_cast<double>(k), median(by_image[k])});
  }
  Chart chart{"Error by image", "image, in the file's order", "residual length (px)", false, false, false,
              {upper, middle}};
  std::vector<Vec2d> worst = middle.points;
  std::ranges::stable_sort(worst, std::greater(), &Vec2d::y);
  worst.resize(std::min(worst.size(), kNamed));
  for (const auto& [index, error] : worst) {
    const auto image = static_cast<std::size_t>(index);
    chart.note += fmt::format("{} {} ({:.3g} px)", chart.note.empty() ? "The largest medians:" : ",",
                              name ? name(image) : fmt::format("image {}", image), error);
  }
  return chart;
}

/// Seen along the axis in which the scene is flattest, the longest across the page.
Chart map_chart(const Snapshot& before, const Snapshot& after) {
  std::array<std::pair<double, int>, 3> extents{};
  for (int axis = 0; axis < 3; ++axis) {
    for (const auto* cloud : {&after.centres, &after.points}) {
      std::vector<double> values;
      for (const Vec3d& p : *cloud) values.push_back(to_array(p)[axis]);
      extents[axis] = {extents[axis].first + quantile(values, 0.9) - quantile(values, 0.1), axis};
    }
  }
  std::sort(extents.rbegin(), extents.rend());
  const int across = extents[0].second, up = extents[1].second;
  const auto flatten = [&](const std::vector<Vec3d>& cloud) {
    std::vector<Vec2d> flat;
    flat.reserve(cloud.size());
    for (const Vec3d& p : cloud) flat.push_back({to_array(p)[across], to_array(p)[up]});
    return flat;
  };
  return {"Cameras and points",
          std::string(1, "xyz"[across]),
          std::string(1, "xyz"[up]),
          false,
          false,
          true,
          {{"points before", Mark::specks, flatten(before.points), 4},
           {"points after", Mark::specks, flatten(after.points), 5},
           {"cameras before", Mark::dots, flatten(before.centres), 1},
           {"cameras after", Mark::dots, flatten(after.centres), 0}}};
}

}  // namespace

void Snapshot::lay_over(const Problem& problem) {
  std::vector<Rigid> now;
  now.reserve(problem.images.size());
  for (const Image& image : problem.images) now.push_back(camera_from_world(problem, image));
  const Similarity motion = align_poses(poses, now);
  for (auto* cloud : {&centres, &points}) {
    for (Vec3d& p : *cloud) p = motion.point(p);
  }
}

Snapshot::Snapshot(const Problem& problem) {
  for (const Image& image : problem.images)
    centres.push_back(centre_of(poses.emplace_back(camera_from_world(problem, image))));
  for (std::size_t k = 0; k < problem.points.size(); k += problem.points.size() / 5000 + 1)
    points.push_back(to_vec(problem.points[k]));
}

std::string solve_charts(const Snapshot& before, const Problem& after, const Summary& summary, const ImageNamer& name) {
  std::vector<double> lengths;
  for (const auto& [x, y] : after.residuals()) lengths.push_back(std::hypot(x, y));
  const Chart tuning = tuning_chart(summary);
  return cost_chart(summary).html() + (tuning.series.empty() ? "" : tuning.html()) +
         residual_chart(lengths, summary.kernel, "px").html() + weight_chart(summary.kernel, "px").html() +
         image_chart(after, lengths, name).html() + map_chart(before, Snapshot(after)).html();
}

std::string solve_report(const std::string& input, const Snapshot& before, const Problem& after, const Summary& summary,
                         const std::vector<std::pair<std::string, std::string>>& more_facts,
                         const std::string& sections, const ImageNamer& name) {
  constexpr const char* kTerms =
      "Sigma0 is the size of the residuals over the noise that was assumed or found, so it is near 1 if that noise is "
      "right. The redundancy is the number of measured values less the number of unknowns.";
  std::vector<std::pair<std::string, std::string>> facts{
      {"error of the inliers", fmt::format("{:.3g} px rms", summary.inlier_rms_px)},
      {"outliers", fmt::format("{:.1f}%", 100 * summary.outlier_share)},
      {"error of all observations",
       fmt::format("{:.4g} to {:.4g} px rms", summary.initial_rms_px, summary.final_rms_px)},
      {"images / points / observations",
       fmt::format("{} / {} / {}", after.images.size(), after.points.size(), after.observations.size())},
      {"result", fmt::format("{} after {} iterations", to_string(summary.termination), summary.iterations.size() - 1)},
      {"time", fmt::format("{:.3g} s on {}", summary.seconds, summary.backend)},
      {"cost, under the final kernel", figure(summary.initial_cost, 6) + " to " + figure(summary.final_cost, 6)},
      {"kernel", describe(summary.kernel, "px")}};
  for (auto& fact : lens_facts(summary)) facts.push_back(std::move(fact));
  facts.insert(facts.end(), more_facts.begin(), more_facts.end());
  return html_page("ba_gpu solve: " + input, facts,
                   html_note(kTerms) + sections + solve_charts(before, after, summary, name), summary.warnings);
}

void write_residuals(const std::filesystem::path& path, const Model& model, const Summary& summary, int threads) {
  const Metadata& metadata = metadata_of(model);
  const auto residuals = model.problem.residuals();
  const double up = model.format == Format::bal || model.format == Format::bundler ? -1 : 1;
  std::vector<std::string> images;
  for (std::size_t k = 0; k < model.problem.images.size(); ++k) {
    images.push_back(fmt::format("{},{}", metadata.lenses.empty() ? k : metadata.images[k].id,
                                 metadata.images.empty() ? "" : escape_csv(metadata.images[k].name)));
  }
  ThreadPool pool(threads);
  OutputFile file(path);
  file.write("image,name,point,x,y,residual_x,residual_y,weight,inlier\n");
  file.write_records(residuals.size(), pool, [&](Text& text, std::size_t k) {
    const Observation& seen = model.problem.observations[k];
    fmt::format_to(fmt::appender(text), "{},{},{},{},{},{},{},{:d}\n", images[seen.image],
                   metadata.point_ids.empty() ? seen.point : metadata.point_ids[seen.point], seen.x, up * seen.y,
                   residuals[k][0], up * residuals[k][1], summary.weights[k], static_cast<bool>(summary.inliers[k]));
  });
  file.commit();
}

}  // namespace ba_gpu
