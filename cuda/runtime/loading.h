#pragma once
// NVIDIA's libraries are loaded when they are first needed, so a machine with only a driver can do everything else.

#include <dlfcn.h>

#include <string>

#include "ba_gpu/error.h"

namespace ba_gpu::gpu {

class SharedLibrary {
 public:
  /// With `needed_for`, a missing function throws BackendError; without, it is null.
  explicit SharedLibrary(std::string file, const char* needed_for = nullptr)
      : file_(std::move(file)), needed_for_(needed_for) {}

  /// From a copy that the process has already, or else from the file, which stays loaded.
  [[nodiscard]] void* find(const char* name) const {
    if (void* found = dlsym(RTLD_DEFAULT, name)) return found;
    void* library = dlopen(file_.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* found = library == nullptr ? nullptr : dlsym(library, name);
    if (found == nullptr && needed_for_ != nullptr)
      throw BackendError(std::string(needed_for_) + " needs " + file_ + ": " + dlerror());
    return found;
  }

 private:
  std::string file_;
  const char* needed_for_;
};

/// Declares a member with a function's name and type, from the member `library`.
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define BA_FROM_LIBRARY(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(library.find(#name))

}  // namespace ba_gpu::gpu
