#pragma once

#include "ba_gpu/io.h"
#include "bindings.h"

namespace ba_gpu::python {

// The bytes are this machine's integers and doubles, after a version number. Reading throws InputError.
std::string to_bytes(const Iteration& iteration);
std::string to_bytes(const RobustKernel& kernel);
/// Only its format and metadata, which is all that a Problem keeps of it.
std::string to_bytes(const Model& model);
void from_bytes(std::string_view bytes, Iteration& iteration);
void from_bytes(std::string_view bytes, RobustKernel& kernel);
void from_bytes(std::string_view bytes, Model& model);

/// As nb::class_, for a class that can be pickled.
template <class T, class... Extras>
nb::class_<T> pickled_class(nb::module_& module, const char* name, const Extras&... extras) {
  return nb::class_<T>(module, name, extras...)
      .def("__getstate__",
           [](const T& value) {
             const std::string bytes = to_bytes(value);
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def("__setstate__", [](T& self, const nb::bytes& bytes) {
        T value;
        from_bytes({bytes.c_str(), bytes.size()}, value);
        new (&self) T(std::move(value));
      });
}

}  // namespace ba_gpu::python
