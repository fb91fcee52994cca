#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <exception>
#include <functional>
#include <span>

#include "ba_gpu/problem.h"
#include "ba_gpu/summary.h"
#include "interpreter.h"

namespace ba_gpu::python {

using namespace nb::literals;

void bind_adjustment(nb::module_& module);
void bind_estimation(nb::module_& module);

template <class T, nb::ssize_t... Shape>
using In = nb::ndarray<const T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;

/// An array that owns `values`, each of which is a row of T.
template <class T, class Row>
nb::object to_numpy(std::vector<Row> values) {
  auto* kept = new std::vector<Row>(std::move(values));
  const nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<Row>*>(vector); });
  kept->reserve(1);                                               // NumPy wants an address even for no rows.
  const std::array shape{kept->size(), sizeof(Row) / sizeof(T)};  // NOLINT(bugprone-sizeof-expression)
  return nb::ndarray<nb::numpy, T>(kept->data(), std::is_arithmetic_v<Row> ? 1 : 2, shape.data(), owner).cast();
}

inline std::span<const Point> as_points(const In<double, -1, 3>& array) {
  return {reinterpret_cast<const Point*>(array.data()), array.shape(0)};
}

/// Looks for Ctrl-C, and calls the user's function, on behalf of work that runs without the GIL. An exception from
/// either stops the work at its last accepted state, and is raised when that has been stored.
class Interruptible {
 public:
  explicit Interruptible(nb::handle callback) : callback_(callback) {}

  template <class Work>
  auto run(const Work& work) {
    auto result = [&] {
      const Unlocked unlocked;
      return work();
    }();
    if (raised_) std::rethrow_exception(raised_);
    return result;
  }

  /// For the options' `progress`.
  [[nodiscard]] std::function<bool(const Iteration&)> progress() {
    return [this](const Iteration& iteration) {
      return ask([&] {
        if (callback_.is_none()) return true;
        const nb::object answer = call(callback_, nb::cast(Iteration(iteration)));
        return answer.is_none() || static_cast<bool>(nb::bool_(answer));
      });
    };
  }

  bool wants_stop() {
    return !ask([] { return true; });
  }

 private:
  template <class Question>
  bool ask(const Question& question) {
    if (raised_) return false;
    const Locked locked;
    try {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      return question();
    } catch (const std::exception&) {
      raised_ = std::current_exception();
      return false;
    }
  }

  nb::handle callback_;
  std::exception_ptr raised_;
};

}  // namespace ba_gpu::python
