#pragma once

#include <map>
#include <set>

#include "io/models/metadata.h"

namespace ba_gpu {

/// Finds a model's images by the names in a survey file: as they are, or else whatever their case, their extension or
/// the folders that only one of the two has, if that leaves one image.
class ImageNames {
 public:
  struct Match {
    Index image;
    int looseness;  ///< 0 for the very name
  };

  explicit ImageNames(const Model& model);

  /// Remembers the names that it does not find.
  std::optional<Match> find(const std::string& name);
  /// Throws InputError if no name was found. Returns a note of those that were not, if any.
  [[nodiscard]] std::optional<std::string> note(const std::string& path) const;

 private:
  /// With kNone for what several images share.
  using Lookup = std::map<std::string, Index, std::less<>>;

  Lookup exact_;
  /// With and without the extension: whole names, and what is left of them without their first folders.
  std::array<Lookup, 2> whole_, ends_;
  std::string example_;
  std::set<std::string> missing_;
  bool has_found_ = false;
};

}  // namespace ba_gpu
