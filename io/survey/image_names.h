#pragma once

#include <map>
#include <set>

#include "io/models/metadata.h"

namespace ba_gpu {

/// Finds a model's images by the names in a survey file: as they are, or else whatever their case, folder or extension
/// if that leaves one image.
class ImageNames {
 public:
  explicit ImageNames(const Model& model);

  /// Remembers the names that it does not find.
  std::optional<Index> find(const std::string& name);
  /// Throws InputError if no name was found. Returns a note of those that were not, if any, and starts afresh.
  std::optional<std::string> close(const std::string& path);

 private:
  std::array<std::map<std::string, Index>, 4> by_spelling_;
  std::string example_;
  std::set<std::string> missing_;
  bool has_found_ = false;
};

}  // namespace ba_gpu
