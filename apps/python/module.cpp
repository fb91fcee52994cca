#include "ba_gpu/solve.h"
#include "bindings.h"
#include "pickling.h"

namespace ba_gpu::python {
namespace {

void bind_kernel(nb::module_& module) {
  const auto each = [](auto method) {
    return [method](const RobustKernel& kernel, const In<double, -1>& squared_norms) {
      std::vector<double> values(squared_norms.data(), squared_norms.data() + squared_norms.size());
      for (double& value : values) value = (kernel.*method)(value);
      return to_numpy<double>(std::move(values));
    };
  };
  pickled_class<RobustKernel>(module, "RobustKernel")
      .def_prop_ro("name", &RobustKernel::name)
      .def_prop_ro("family", &RobustKernel::family)
      .def_prop_ro("parameters", &RobustKernel::parameters)
      .def_prop_ro("evidence", &RobustKernel::evidence)
      .def("loss", each(&RobustKernel::loss))
      .def("weight", each(&RobustKernel::weight))
      .def("is_inlier", each(&RobustKernel::is_inlier));
  module.def(
      "fit_kernel",
      [](const In<double, -1, -1>& residuals, const std::string& spec) {
        return fit_kernel({residuals.data(), residuals.size()}, static_cast<int>(residuals.shape(1)), spec);
      },
      nb::call_guard<Unlocked>());
}

}  // namespace
}  // namespace ba_gpu::python

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param)
  using namespace ba_gpu;
  using namespace ba_gpu::python;
  nb::set_leak_warnings(false);  // A daemon thread may still hold objects at the exit.
  module.attr("version") = version();
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  const nb::exception<BackendError> backend_error(module, "BackendError", PyExc_RuntimeError);
  pickled_class<Iteration>(module, "Iteration", "The start (index 0) or one step of a solve.")
      .def_ro("index", &Iteration::index)
      .def_ro("accepted", &Iteration::accepted)
      .def_ro("seconds", &Iteration::seconds)
      .def_ro("cost", &Iteration::cost)
      .def_ro("damping", &Iteration::damping)
      .def_ro("pcg_steps", &Iteration::pcg_steps)
      .def_ro("kernel", &Iteration::kernel);
  bind_kernel(module);
  bind_adjustment(module);
  bind_estimation(module);
}
