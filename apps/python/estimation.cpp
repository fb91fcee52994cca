// Registration and smoothing.

#include <nanobind/stl/shared_ptr.h>

#include "ba_gpu/factors.h"
#include "ba_gpu/registration.h"
#include "bindings.h"
#include "geometry/rigid.h"

namespace ba_gpu::python {
namespace {

nb::object to_matrix4(const Pose& pose) {
  const auto [x, y, z] = to_matrix(to_rigid(pose).rotation);
  const auto& t = pose.translation;
  return to_numpy<double>(std::vector<std::array<double, 4>>{
      {x.x, x.y, x.z, t[0]}, {y.x, y.y, y.z, t[1]}, {z.x, z.y, z.z, t[2]}, {0, 0, 0, 1}});
}

nb::dict fields_of(const Registration& result) {
  nb::dict fields;
  fields["target_from_source"] = to_matrix4(result.target_from_source);
  fields["termination"] = to_string(result.termination);
  fields["kernel"] = result.kernel;
  fields["outlier_share"] = result.outlier_share;
  fields["voxel"] = result.voxel;
  fields["seconds"] = result.seconds;
  fields["warnings"] = result.warnings;
  return fields;
}

void bind_registration(nb::module_& module) {
  module.def(
      "register",
      [](const In<double, -1, 3>& source, const In<double, -1, 3>& target, const In<double, 4, 4>& m,
         const std::string& kernel, double voxel, int max_iterations, int threads, const nb::object& callback) {
        const Mat3d rotation{{m(0, 0), m(0, 1), m(0, 2)}, {m(1, 0), m(1, 1), m(1, 2)}, {m(2, 0), m(2, 1), m(2, 2)}};
        const Pose guess = to_pose({from_matrix(rotation), {m(0, 3), m(1, 3), m(2, 3)}});
        return fields_of(run_interruptibly(callback, [&](const auto& progress) {
          return register_scans(as_points(source), as_points(target),
                                {kernel, voxel, max_iterations, threads, progress}, guess);
        }));
      },
      "source"_a, "target"_a, "guess"_a, "kernel"_a, "voxel"_a, "max_iterations"_a, "threads"_a, "progress"_a.none());
  nb::class_<Odometry>(module, "Odometry")
      .def("__init__",
           [](Odometry* self, const std::string& kernel, double voxel, int max_iterations, int threads) {
             new (self) Odometry({kernel, voxel, max_iterations, threads, {}});
           })
      .def("add", [](Odometry& odometry, const In<double, -1, 3>& scan) {
        return to_matrix4([&] {
          const nb::gil_scoped_release released;
          return odometry.add(as_points(scan));
        }());
      });
}

/// Holds a Python function, and may be called or dropped without the GIL.
class Callable {
 public:
  explicit Callable(const nb::object& function)
      : function_(new nb::object(function), [](nb::object* held) {
          const nb::gil_scoped_acquire lock;
          delete held;
        }) {}

  /// The function must return `out.size()` numbers.
  void operator()(std::span<const double> x, std::span<double> out) const {
    const nb::gil_scoped_acquire lock;
    const nb::object result = (*function_)(to_numpy<double>(std::vector(x.begin(), x.end())));
    const auto values =
        nb::cast<std::vector<double>>(nb::module_::import_("numpy").attr("ravel")(result).attr("tolist")());
    if (values.size() != out.size()) {
      throw InputError("a function returned " + std::to_string(values.size()) + " numbers where " +
                       std::to_string(out.size()) + " are needed");
    }
    std::copy(values.begin(), values.end(), out.begin());
  }

 private:
  std::shared_ptr<nb::object> function_;
};

class PythonFactor final : public Factor {
 public:
  PythonFactor(std::vector<Variable> variables, int dimension, const nb::object& residual, const nb::object& jacobian)
      : Factor(std::move(variables), dimension), residual_(residual) {
    if (!jacobian.is_none()) jacobian_.emplace(jacobian);
  }

  void residual(std::span<const double> x, std::span<double> r) const override { residual_(x, r); }
  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    jacobian_ ? (*jacobian_)(x, rows) : Factor::jacobian(x, rows);
  }

 private:
  Callable residual_;
  std::optional<Callable> jacobian_;
};

void bind_factors(nb::module_& module) {
  const nb::class_<Factor> factor(module, "Factor",
                                  "A term of a factor graph; made by the functions of ba_gpu.smoothing.");
  nb::class_<Density>(module, "Density", "A bounded density: its log, up to a constant, and where it is highest.")
      .def(
          "__init__",
          [](Density* self, const nb::object& log_density, std::vector<double> mode) {
            const auto call = [function = Callable(log_density)](std::span<const double> error) {
              double value = 0;
              function(error, {&value, 1});
              return value;
            };
            new (self) Density{call, std::move(mode)};
          },
          "log_density"_a, "mode"_a);
  module.def(
      "factor",
      [](std::vector<Variable> variables, int dimension, const nb::object& residual, const nb::object& jacobian)
          -> FactorPtr { return std::make_shared<PythonFactor>(std::move(variables), dimension, residual, jacobian); },
      "variables"_a, "dimension"_a, "residual"_a, "jacobian"_a = nb::none(),
      "Your own factor. residual(x) is in standard deviations, with x the variables' values one after another; "
      "without jacobian(x), differences are used.");
  module.def("prior", prior, "variable"_a, "mean"_a, "sigma"_a, "A variable is near `mean`.");
  module.def("random_walk", random_walk, "earlier"_a, "later"_a, "sigma"_a, "Two variables are near each other.");
  module.def("odometry", odometry, "origin"_a, "to"_a, "motion"_a, "information"_a,
             "A pose (x, y, heading) seen from another; nine numbers of information.");
  module.def("odometry_3d", odometry_3d, "origin"_a, "to"_a, "motion"_a, "information"_a,
             "A pose (position, rotation vector) seen from another; 36 numbers of information, as in g2o.");
  module.def("differential_drive", differential_drive, "origin"_a, "to"_a, "left"_a, "right"_a, "track_width"_a,
             "seconds"_a, "sigma"_a,
             "Wheel speeds held for some seconds; sigma is that of the left, right and sideways speeds.");
  module.def("landmark_position", landmark_position, "pose"_a, "landmark"_a, "position"_a, "information"_a,
             "A landmark seen from a pose; four numbers of information.");
  module.def("offset_range", offset_range, "pose"_a, "offset"_a, "anchor"_a, "range"_a, "sigma"_a,
             "The distance to a known anchor, plus an offset variable.");
  module.def("range_bearing", range_bearing, "pose"_a, "landmark"_a, "range"_a, "bearing"_a, "range_sigma"_a,
             "bearing_sigma"_a, "A landmark's range and bearing.");
  module.def("with_density", with_density, "factor"_a, "density"_a,
             "Gives the factor's first residuals this density in place of the standard normal.");
  module.def("cauchy_density", cauchy_density, "scale"_a, "A Cauchy density about zero.");
  module.def("gaussian_mixture_density", gaussian_mixture_density, "weights"_a, "means"_a, "sigmas"_a,
             "A one-dimensional Gaussian mixture.");
  module.def("multipath_density", multipath_density, "sigma"_a, "share"_a, "lambda1"_a, "lambda2"_a,
             "The sonar multipath density of Rosen et al. (2013).");
}

void bind_smoother(nb::module_& module) {
  nb::class_<Smoother>(module, "Smoother",
                       "Online maximum likelihood on a sparse factor graph. One thread may use it at a time.")
      .def(
          "__init__",
          [](Smoother* self, const std::string& kernel, double window, double tolerance, int max_iterations) {
            new (self) Smoother({kernel, window, tolerance, max_iterations});
          },
          "kernel"_a = SmootherOptions().kernel, "window"_a = SmootherOptions().window,
          "tolerance"_a = SmootherOptions().tolerance, "max_iterations"_a = SmootherOptions().max_iterations)
      .def("add_variable", &Smoother::add_variable, "start"_a, "time"_a = HUGE_VAL,
           "Returns its number. Without a time it never leaves the window.")
      .def("add_factor", &Smoother::add_factor, "factor"_a, "robust"_a = false,
           "A robust factor gets the smoother's kernel.")
      .def("update", &Smoother::update, nb::call_guard<nb::gil_scoped_release>(),
           "Brings the estimate up to date, and slides the window.")
      .def(
          "value",
          [](const Smoother& smoother, Variable variable) { return to_numpy<double>(smoother.value(variable)); },
          "variable"_a, "The estimate.")
      .def("in_window", &Smoother::in_window, "variable"_a, "Whether factors may still refer to it.")
      .def("polish", &Smoother::polish, "tolerance"_a, nb::call_guard<nb::gil_scoped_release>(),
           "Linearise everything again and update, with this tolerance from now on.")
      .def("surprise", &Smoother::surprise, "factor"_a,
           "How far a factor that has not been added is from what the others predict; a squared Mahalanobis distance.")
      .def("cost", &Smoother::cost, "Of the factors in the window.");
}

}  // namespace

void bind_estimation(nb::module_& module) {
  bind_registration(module);
  bind_factors(module);
  bind_smoother(module);
}

}  // namespace ba_gpu::python
