#include "io/survey/results.h"

#include "geometry/camera_models.h"
#include "io/bytes/output_file.h"
#include "io/models/metadata.h"
#include "io/report/table.h"

namespace ba_gpu {
namespace {

/// What is undetermined is an empty cell.
void append_row(Text& text, const char* kind, const std::string& name, const Point& at, const Covariance& c) {
  fmt::format_to(fmt::appender(text), "{},{},{},{},{}", kind, escape_csv(name), at[0], at[1], at[2]);
  for (const double value : {sqrt(c[0]), sqrt(c[4]), sqrt(c[8]), c[1], c[2], c[5]}) {
    text.push_back(',');
    if (!std::isnan(value)) fmt::format_to(fmt::appender(text), "{:.9g}", value);
  }
  fmt::format_to(fmt::appender(text), ",{}\n",
                 std::isnan(c[0] + c[4] + c[8]) ? "undetermined"
                 : c[0] + c[4] + c[8] == 0      ? "fixed"
                                                : "adjusted");
}

}  // namespace

double length_of(const Point& error) {
  return std::isnan(error[0]) ? NAN : std::hypot(error[0], error[1], std::isnan(error[2]) ? 0 : error[2]);
}

ErrorSpread::ErrorSpread(const std::vector<PriorFit>& fits, const Site& site, FunctionRef<bool(std::size_t)> counts) {
  double flat = 0, vertical = 0, heights = 0;
  for (std::size_t k = 0; k < fits.size(); ++k) {
    const auto& [x, y, z] = fits[k].error;
    if (fits[k].rejected || std::isnan(x) || !counts(k)) continue;
    ++count;
    const Vec3d error{x, y, std::isnan(z) ? 0 : z}, level = cross(error, to_vec(site.up));
    flat += dot(level, level);
    if (!std::isnan(z)) vertical += std::pow(dot(error, to_vec(site.up)), 2), ++heights;
  }
  across = sqrt(flat / static_cast<double>(count));
  up = sqrt(vertical / heights);
  whole = length_of({across, 0, up});
}

std::string describe(const NoiseEstimate& noise) {
  const std::string weight = noise.used == 1 ? "as stated" : fmt::format("at {} times", figure(noise.used, 3));
  if (std::isnan(noise.estimated)) return fmt::format("nothing checks it; weighed {}", weight);
  return fmt::format("{} times the stated sigma; weighed {}", figure(noise.estimated, 3), weight);
}

std::string describe(const GpsShift& shift, const Site& site) {
  const auto along = [&](int axis, const char* name) {
    return fmt::format("{:+.3f} m {} (sigma {})", shift.shift[axis],
                       site.frame ? name : fmt::format("in {}", "xyz"[axis]), figure(shift.sigma[axis], 2));
  };
  return fmt::format("{}, {}, {}", along(0, "east"), along(1, "north"), along(2, "up"));
}

std::vector<std::string> parameter_names(const Lens& lens) {
  constexpr std::array<const char*, kSlots> kNames{"fx", "fy", "cx", "cy", "k1", "k2", "k3", "k4",
                                                   "k5", "k6", "p1", "p2", "s0", "s1", "s2", "s3"};
  const ModelInfo& info = model_info(lens.model);
  if (info.mapping == Mapping::equirectangular) return {"w", "h"};
  std::vector<std::string> names(lens.params.size());
  for (int slot = 0; slot < kSlots; ++slot) {
    if (const int parameter = info.parameter_of(slot); parameter >= 0)
      names[parameter] = slot <= kFy && info.focal_lengths == 1 ? "f" : kNames[slot];
  }
  if (info.law == RadialLaw::field_of_view) names.back() = "omega";
  if (info.law == RadialLaw::unified) names[4] = "alpha", names[5] = "beta";
  return names;
}

void write_covariances(const std::filesystem::path& path, const Model& model, const AttachedSurvey& survey,
                       const Summary& summary, int threads) {
  const Problem& problem = model.problem;
  const Metadata& metadata = metadata_of(model);
  const Covariances& all = summary.covariances;
  ThreadPool pool(threads);
  OutputFile file(path);
  file.write("kind,name,x,y,z,sigma_x,sigma_y,sigma_z,cov_xy,cov_xz,cov_yz,status\n");
  file.write_records(all.centres.size(), pool, [&](Text& text, std::size_t k) {
    append_row(text, "centre", image_name(metadata, k),
               to_array(centre_of(camera_from_world(problem, problem.images[k]))), all.centres[k]);
  });
  file.write_records(survey.control_covariances.size(), pool, [&](Text& text, std::size_t k) {
    const PointPrior& prior = survey.priors.points[k];
    append_row(text, prior.is_check ? "check" : "control", prior.name, survey.control_positions[k],
               survey.control_covariances[k]);
  });
  file.write_records(all.points.size(), pool, [&](Text& text, std::size_t k) {
    append_row(text, "point", std::to_string(metadata.point_ids.empty() ? k : metadata.point_ids[k]), problem.points[k],
               all.points[k]);
  });
  file.commit();
}

}  // namespace ba_gpu
