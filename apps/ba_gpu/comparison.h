#pragma once
// Several kernels on the same problems, for `compare` and for the experiments that repeat the papers'.

#include "commands.h"
#include "io/report/chart.h"
#include "io/report/table.h"

namespace ba_gpu::cli {

/// A problem to run every kernel on, and whatever there is to judge the result by.
struct Trial {
  Problem start;
  std::optional<Problem> truth{};
  std::vector<bool> outliers{};
  std::vector<Observation> withheld{};
  double oracle_error = NAN;  ///< of least squares on the true inliers
};

/// The lenses are held unless the scene has a focal error.
Trial scene_trial(const SceneOptions& scene, const Options& solver);

/// Trials whose results share a row.
struct Group {
  std::string name;
  std::vector<std::function<Trial()>> trials{};

  /// One for each seed from `first_seed` on.
  void add_scenes(SceneOptions scene, int first_seed, int seeds, const Options& solver);
};

enum Measure { kTranslation, kRotation, kOverOracle, kNearTruth, kPrecision, kRecall, kUnseen, kSeconds, kMeasures };

class Comparison {
 public:
  /// Runs them all, with a line of progress. `length` is the unit of the translations.
  Comparison(std::vector<Group> groups, std::vector<std::string> kernels, const Options& options, std::string length);

  /// Over the runs of one group, or of all if that is groups(). Errors are averaged geometrically, so that one lost run
  /// does not hide the rest. NaN if it was not measured.
  [[nodiscard]] double mean(std::size_t group, std::size_t kernel, Measure measure) const;
  [[nodiscard]] std::size_t groups() const { return groups_.size(); }
  [[nodiscard]] const std::string& name(std::size_t group) const { return groups_[group].name; }
  [[nodiscard]] std::size_t runs() const { return done_; }

  /// For people, with units; and for programs.
  [[nodiscard]] Table table() const { return make_table(false); }
  [[nodiscard]] std::string csv() const { return make_table(true).csv(); }
  /// What the table's columns mean.
  [[nodiscard]] std::string legend() const;
  [[nodiscard]] Chart chart(Measure measure) const;
  /// Of all that was measured.
  [[nodiscard]] std::string charts() const;

 private:
  using Measures = std::array<double, kMeasures>;

  [[nodiscard]] std::vector<double> values(std::size_t group, std::size_t kernel, Measure measure) const;
  [[nodiscard]] double spread(std::size_t group, std::size_t kernel, Measure measure) const;
  [[nodiscard]] bool was_measured(Measure measure) const;
  [[nodiscard]] bool is_best(std::size_t group, std::size_t kernel) const;
  [[nodiscard]] std::string heading(Measure measure) const;
  [[nodiscard]] Table make_table(bool for_programs) const;

  std::vector<Group> groups_;
  std::vector<std::string> kernels_;
  std::string length_;
  std::vector<std::vector<std::vector<Measures>>> results_;  // By group, kernel and run.
  std::size_t done_ = 0;
};

}  // namespace ba_gpu::cli
