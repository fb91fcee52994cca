// The Python side keeps a problem as NumPy arrays. These functions copy it to and from the engine's.

#include "ba_gpu/io.h"
#include "ba_gpu/solve.h"
#include "bindings.h"
#include "driver/backends.h"
#include "geometry/camera_models.h"
#include "io/models/formats.h"
#include "io/models/frame_file.h"
#include "io/models/metadata.h"
#include "pickling.h"

namespace ba_gpu::python {
namespace {

std::vector<Pose> to_poses(const In<double, -1, 7>& values, const In<bool, -1>& fixed) {
  std::vector<Pose> poses;
  for (std::size_t k = 0; k < values.shape(0); ++k) {
    poses.push_back({{values(k, 0), values(k, 1), values(k, 2), values(k, 3)},
                     {values(k, 4), values(k, 5), values(k, 6)},
                     fixed(k)});
  }
  return poses;
}

nb::object from_poses(const std::vector<Pose>& poses) {
  std::vector<std::array<double, 7>> rows;
  rows.reserve(poses.size());
  for (const auto& [q, t, fixed] : poses) rows.push_back({q[0], q[1], q[2], q[3], t[0], t[1], t[2]});
  return to_numpy<double>(std::move(rows));
}

Lens to_lens(const nb::handle& lens) {
  const auto name = nb::cast<std::string>(lens.attr("model"));
  const auto model = find_model(name);
  if (!model) throw InputError("unknown camera model '" + name + "'");
  const auto flag = [&](const char* attribute) { return static_cast<bool>(nb::bool_(lens.attr(attribute))); };
  return {*model, nb::cast<std::vector<double>>(lens.attr("params")), flag("fix_focal"), flag("fix_principal_point"),
          flag("fix_distortion")};
}

using PriorRows = std::tuple<std::vector<std::tuple<Index, Point, Covariance, Point>>,
                             std::vector<std::tuple<Index, Point, Covariance, double, bool, std::string>>,
                             std::vector<std::tuple<Index, Index, double, double>>>;

template <class Prior, class Row>
std::vector<Prior> from_rows(const std::vector<Row>& rows) {
  std::vector<Prior> priors;
  priors.reserve(rows.size());
  for (const Row& row : rows) priors.push_back(std::apply([](const auto&... field) { return Prior{field...}; }, row));
  return priors;
}

nb::list from_fits(const std::vector<PriorFit>& fits) {
  nb::list rows;
  for (const auto& [error, rejected, marks] : fits) rows.append(nb::make_tuple(error, rejected, marks));
  return rows;
}

Model make_model(const In<double, -1, 7>& poses, const In<bool, -1>& fixed_poses, const In<double, -1, 7>& mounts,
                 const In<bool, -1>& fixed_mounts, const nb::list& lenses, const In<Index, -1, 3>& images,
                 const In<double, -1, 3>& points, const In<bool, -1>& fixed_points, const In<Index, -1, 2>& indices,
                 const In<double, -1, 2>& pixels, const Model* source, const PriorRows& priors) {
  Model model{{}, source != nullptr ? source->format : Format::bal, source != nullptr ? source->metadata : nullptr};
  Problem& problem = model.problem;
  problem.poses = to_poses(poses, fixed_poses);
  problem.mounts = to_poses(mounts, fixed_mounts);
  for (const nb::handle lens : lenses) problem.lenses.push_back(to_lens(lens));
  for (std::size_t k = 0; k < images.shape(0); ++k)
    problem.images.push_back({images(k, 0), images(k, 1), images(k, 2)});
  problem.points.assign(as_points(points).begin(), as_points(points).end());
  problem.fixed_points.assign(fixed_points.data(), fixed_points.data() + fixed_points.size());
  problem.observations.reserve(indices.shape(0));
  for (std::size_t k = 0; k < indices.shape(0); ++k)
    problem.observations.push_back({indices(k, 0), indices(k, 1), pixels(k, 0), pixels(k, 1)});
  const auto& [centres, control, known] = priors;
  problem.priors = {from_rows<CentrePrior>(centres), from_rows<PointPrior>(control), from_rows<LensPrior>(known)};
  problem.validate();
  return model;
}

nb::tuple state_of(const Model& model) {
  nb::list lenses;
  for (const Lens& lens : model.problem.lenses)
    lenses.append(nb::make_tuple(std::string(model_info(lens.model).name), lens.params));
  return nb::make_tuple(from_poses(model.problem.poses), from_poses(model.problem.mounts), lenses,
                        to_numpy<double>(model.problem.points));
}

/// Of a COLMAP model with rigs: its cameras, frames and points, and for each mount its rig, sensor type and sensor.
nb::tuple ids_of(const Model& model) {
  const Metadata& metadata = *model.metadata;
  nb::list cameras, frames, mounts;
  for (const LensRecord& lens : metadata.lenses) cameras.append(lens.id);
  for (const Frame& frame : metadata.frames) frames.append(frame.id);
  for (const Rig& rig : metadata.rigs) {
    for (const auto& [sensor, mount] : rig.members) {
      if (mount != kNoMount) mounts.append(nb::make_tuple(rig.id, sensor.type, sensor.id));
    }
  }
  return nb::make_tuple(cameras, frames, metadata.point_ids, mounts);
}

/// Moves the structure out, leaving a model that only remembers its file.
nb::tuple take_structure(Model& model) {
  Problem problem = std::exchange(model.problem, {});
  std::vector<std::array<Index, 2>> indices;
  std::vector<std::array<double, 2>> pixels;
  for (const auto& [image, point, x, y] : problem.observations) {
    indices.push_back({image, point});
    pixels.push_back({x, y});
  }
  return nb::make_tuple(to_numpy<Index>(std::move(problem.images)), to_numpy<Index>(std::move(indices)),
                        to_numpy<double>(std::move(pixels)));
}

nb::dict solve_model(Model& model, const Options& given, const nb::object& callback) {
  Interruptible interruptible(callback);
  Summary summary = interruptible.run([&] {
    Options options = given;
    options.progress = interruptible.progress();
    options.image_name = image_namer(model);
    Watcher watcher;
    watcher.wants_stop = [&] { return interruptible.wants_stop(); };
    return solve_with(model.problem, options, usual_factory(options), Ranks::alone(), watcher);
  });
  nb::dict fields;
  fields["termination"] = to_string(summary.termination);
  fields["message"] = summary.message;
  fields["backend"] = summary.backend;
  fields["backend_detail"] = summary.backend_detail;
  fields["kernel"] = summary.kernel;
  fields["seconds"] = summary.seconds;
  fields["initial_cost"] = summary.initial_cost;
  fields["final_cost"] = summary.final_cost;
  fields["initial_rms_px"] = summary.initial_rms_px;
  fields["final_rms_px"] = summary.final_rms_px;
  fields["inlier_rms_px"] = summary.inlier_rms_px;
  fields["iterations"] = std::move(summary.iterations);
  fields["weights"] = to_numpy<float>(std::move(summary.weights));
  fields["inliers"] = to_numpy<bool>(std::vector<char>(summary.inliers.begin(), summary.inliers.end()));
  fields["outlier_share"] = summary.outlier_share;
  fields["observations_behind_camera"] = summary.observations_behind_camera;
  fields["undetermined_points"] = summary.undetermined_points;
  fields["unobserved_points"] = summary.unobserved_points;
  fields["unobserved_images"] = summary.unobserved_images;
  fields["warnings"] = summary.warnings;
  fields["inliers_are_reliable"] = summary.inliers_are_reliable;
  fields["sigma0"] = summary.sigma0;
  fields["redundancy"] = summary.redundancy;
  fields["centre_priors"] = from_fits(summary.centre_priors);
  fields["point_priors"] = from_fits(summary.point_priors);
  fields["distance_sigmas"] = summary.distance_sigmas;
  fields["mean_focal_sigma_share"] = summary.mean_focal_sigma_share;
  nb::list noise;
  for (const auto& [kind, estimated, used, redundancy] : summary.noise)
    noise.append(nb::make_tuple(kind, estimated, used, redundancy));
  fields["noise"] = noise;
  fields["gps_shift"] =
      summary.gps_shift ? nb::make_tuple(summary.gps_shift->shift, summary.gps_shift->sigma) : nb::tuple();
  nb::list changes;
  for (const auto& [before, after, focal_before, focal_after, sigma] : summary.lenses)
    changes.append(nb::make_tuple(before, after, focal_before, focal_after, sigma));
  fields["lenses"] = changes;
  auto& [gauge, centres, rotations, points, lenses] = summary.covariances;
  fields["covariances"] =
      nb::make_tuple(gauge, to_numpy<double>(std::move(centres)), to_numpy<double>(std::move(rotations)),
                     to_numpy<double>(std::move(points)), lenses);
  return fields;
}

}  // namespace

void bind_adjustment(nb::module_& module) {
  nb::class_<Workspace>(module, "Workspace", "Threads and memory that last from one solve to the next.")
      .def(nb::init<>())
      .def("__reduce__", [](nb::handle self) { return nb::make_tuple(self.type(), nb::tuple()); });
  // Choices arrive as their positions in the enumerations.
  pickled_class<Model>(module, "Model")
      .def("state", state_of)
      .def("take_structure", take_structure)
      .def("ids", ids_of)
      .def("hold_poses",
           [](Model& model, const In<bool, -1, 4>& holds) {
             model.problem.pose_holds.resize(holds.shape(0));
             for (std::size_t k = 0; k < holds.shape(0); ++k)
               model.problem.pose_holds[k] = {holds(k, 0), {holds(k, 1), holds(k, 2), holds(k, 3)}};
           })
      .def("name_images",
           [](Model& model, const std::vector<std::string>& names) {
             Metadata metadata;
             for (const std::string& name : names) metadata.images.push_back({0, name, {}});
             model.metadata = std::make_shared<Metadata>(std::move(metadata));
           })
      .def("residuals", [](const Model& model) { return to_numpy<double>(model.problem.residuals()); })
      .def("keep",
           [](const Model& model, const In<bool, -1>& keep) {
             return keep_observations(model, std::vector<bool>(keep.data(), keep.data() + keep.size()));
           })
      .def(
          "write",
          [](const Model& model, const std::filesystem::path& path, int format) {
            return write_model(model, path, format < 0 ? model.format : static_cast<Format>(format));
          },
          nb::call_guard<Unlocked>())
      .def(
          "solve",
          [](Model& model, const std::string& kernel, int backend, int precision, int linear_solver, int threads,
             int max_iterations, double tolerance, const nb::object& progress, int device, Workspace* workspace,
             double pixel_sigma, bool covariances, const RobustKernel* fitted_kernel, bool gps_shift) {
            return solve_model(model,
                               {kernel,
                                static_cast<Device>(backend),
                                static_cast<Precision>(precision),
                                static_cast<LinearSolver>(linear_solver),
                                threads,
                                max_iterations,
                                tolerance,
                                {},
                                {},
                                device,
                                workspace,
                                pixel_sigma,
                                covariances,
                                fitted_kernel != nullptr ? std::optional(*fitted_kernel) : std::nullopt,
                                gps_shift},
                               progress);
          },
          "kernel"_a, "backend"_a, "precision"_a, "linear_solver"_a, "threads"_a, "max_iterations"_a, "tolerance"_a,
          "progress"_a.none(), "device"_a, "workspace"_a.none(), "pixel_sigma"_a, "covariances"_a,
          "fitted_kernel"_a.none() = nb::none(), "gps_shift"_a = true);
  module.def("make_model", make_model, "poses"_a, "fixed_poses"_a, "mounts"_a, "fixed_mounts"_a, "lenses"_a, "images"_a,
             "points"_a, "fixed_points"_a, "indices"_a, "pixels"_a, "source"_a.none(), "priors"_a);
  module.def(
      "read_model", [](const std::filesystem::path& path) { return read_model(path); }, nb::call_guard<Unlocked>());
  module.def("read_frame", [](const std::filesystem::path& path) { return read_frame(model_root(path)); });
  module.def("write_frame", write_frame);
  module.def("read_scan", [](const std::filesystem::path& path) { return to_numpy<double>(read_scan(path)); });
}

}  // namespace ba_gpu::python
