#pragma once
// Robustness by one more variable for each factor, as Pfeifer, Lange and Protzel (2017) compare them.

#include <optional>

#include "ba_gpu/smoother.h"

namespace ba_gpu {

struct ExtraState {
  /// Nothing if `spec` is neither "sc[:xi=X]" nor "dce"; throws InputError if it is a malformed one.
  static std::optional<ExtraState> parse(const std::string& spec);

  std::string name;
  double xi = 1;

  /// The state's best value for a residual of this squared norm.
  [[nodiscard]] double start(double squared_norm, int dimension) const;
  [[nodiscard]] FactorPtr wrap(const FactorPtr& factor, Variable state) const;
};

}  // namespace ba_gpu
