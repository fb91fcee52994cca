#pragma once
// The frame that a survey is solved in.

#include "io/survey/positions.h"

namespace ba_gpu {

/// The positions of one file.
struct Source {
  SurveyFile& file;
  std::vector<Given> rows;
};

/// Throws InputError unless every row lies within the file's system. Returns a warning if they lie far from where it is
/// meant for.
std::optional<std::string> check_against_system(const Source& source);

class Site {
 public:
  Site() = default;
  /// Gives each file one transformation, and notes what is assumed. The last one leads. Throws InputError.
  explicit Site(const std::vector<Source>& sources);

  /// A covariance that is given across and up is turned to match. Without a height, that axis is not measured.
  [[nodiscard]] Point to_local(const SurveyFile& file, const Given& row, Covariance& covariance) const;

  std::optional<LocalFrame> frame;         ///< unless the files are Cartesian
  std::vector<std::string> systems;        ///< as the files gave them
  std::vector<DatumChange> datum_changes;  ///< for each of those, if there is a frame
  Point up{0, 0, 1};                       ///< it differs for Earth-centred coordinates

 private:
  double usual_height_ = 0;
};

}  // namespace ba_gpu
