// Registration and smoothing. The Python side checks the arguments, and keeps a second thread out of an object in use.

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
        Interruptible interruptible(callback);
        return fields_of(interruptible.run([&] {
          return register_scans(as_points(source), as_points(target),
                                {kernel, voxel, max_iterations, threads, interruptible.progress()}, guess);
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
          const Unlocked unlocked;
          return odometry.add(as_points(scan));
        }());
      });
}

/// Holds a Python function, and may be called or dropped without the GIL.
class Callable {
 public:
  explicit Callable(const nb::object& function)
      : function_(new nb::object(function), [](nb::object* held) {
          const Locked locked;
          delete held;
        }) {}

  /// The function must return a list of `out.size()` floats.
  void operator()(std::span<const double> x, std::span<double> out) const {
    const Locked locked;
    const auto values =
        nb::cast<std::vector<double>>(call(*function_, to_numpy<double>(std::vector(x.begin(), x.end()))));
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

/// Python's share in a factor. nanobind's own kind of shared pointer would need the GIL wherever the last is dropped.
struct SharedFactor {
  FactorPtr factor;
};

template <class... Arguments>
auto shared(FactorPtr (*make)(Arguments...)) {
  return [make](Arguments... arguments) { return SharedFactor{make(std::forward<Arguments>(arguments)...)}; };
}

void bind_factors(nb::module_& module) {
  nb::class_<SharedFactor>(module, "Factor").def_prop_ro("variables", [](const SharedFactor& self) {
    return self.factor->variables();
  });
  nb::class_<Density>(module, "Density")
      .def("__init__", [](Density* self, const nb::object& log_density, std::vector<double> mode) {
        const auto evaluate = [function = Callable(log_density)](std::span<const double> error) {
          double value = 0;
          function(error, {&value, 1});
          return value;
        };
        new (self) Density{evaluate, std::move(mode)};
      });
  module.def(
      "factor",
      [](std::vector<Variable> variables, int dimension, const nb::object& residual, const nb::object& jacobian) {
        return SharedFactor{std::make_shared<PythonFactor>(std::move(variables), dimension, residual, jacobian)};
      },
      "variables"_a, "dimension"_a, "residual"_a, "jacobian"_a.none());
  module.def("prior", shared(prior));
  module.def("random_walk", shared(random_walk));
  module.def("odometry", shared(odometry));
  module.def("odometry_3d", shared(odometry_3d));
  module.def("differential_drive", shared(differential_drive));
  module.def("landmark_position", shared(landmark_position));
  module.def("offset_range", shared(offset_range));
  module.def("range_bearing", shared(range_bearing));
  module.def("with_density", [](const SharedFactor& plain, const Density& density) {
    return SharedFactor{with_density(plain.factor, density)};
  });
  module.def("cauchy_density", cauchy_density);
  module.def("gaussian_mixture_density", gaussian_mixture_density);
  module.def("multipath_density", multipath_density);
}

void bind_smoother(nb::module_& module) {
  nb::class_<Smoother>(module, "Smoother")
      .def("__init__",
           [](Smoother* self, const std::string& kernel, double window, double tolerance, int max_iterations) {
             new (self) Smoother({kernel, window, tolerance, max_iterations});
           })
      .def("add_variable", &Smoother::add_variable)
      .def("add_factor", [](Smoother& smoother, const SharedFactor& added,
                            bool robust) { smoother.add_factor(added.factor, robust); })
      .def("update", &Smoother::update, nb::call_guard<Unlocked>())
      .def("value",
           [](const Smoother& smoother, Variable variable) { return to_numpy<double>(smoother.value(variable)); })
      .def("in_window", &Smoother::in_window)
      .def("polish", &Smoother::polish, nb::call_guard<Unlocked>())
      .def("surprise", [](Smoother& smoother, const SharedFactor& other) { return smoother.surprise(other.factor); })
      .def("cost", &Smoother::cost);
}

}  // namespace

void bind_estimation(nb::module_& module) {
  bind_registration(module);
  bind_factors(module);
  bind_smoother(module);
}

}  // namespace ba_gpu::python
