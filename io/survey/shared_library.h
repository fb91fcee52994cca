#pragma once

#include <dlfcn.h>
#include <fmt/format.h>

#include <cstdlib>

#include "ba_gpu/error.h"

namespace ba_gpu {

/// A library that is loaded when it is first needed, and stays. PROJ and what it links would take longer to load than
/// a small solve lasts.
class SharedLibrary {
 public:
  /// The environment variable `variable` may name a file to take instead.
  SharedLibrary(const char* name, const char* variable, const char* purpose) {
    const char* instead = std::getenv(variable);
    handle_ = dlopen(instead != nullptr ? instead : name, RTLD_NOW | RTLD_LOCAL);
    if (handle_ == nullptr)
      throw InputError(fmt::format("{} needs a library that cannot be loaded: {}", purpose, dlerror()));
  }

  template <class Function>
  Function find(const char* name) const {
    void* address = dlsym(handle_, name);
    if (address == nullptr) throw InputError(fmt::format("a library is too old: {}", dlerror()));
    return reinterpret_cast<Function>(address);
  }

 private:
  void* handle_ = nullptr;
};

/// A function of `library`, with the type that its header gives it.
#define BA_LOADED(library, function) (library).find<decltype(&(function))>(#function)

}  // namespace ba_gpu
