// The format of TU Chemnitz's Labyrinth data: range2, odom2diff and gt2 records, in any order.

#include <fmt/format.h>

#include <algorithm>

#include "io/bytes/scanner.h"
#include "io/graphs/graph_formats.h"

namespace ba_gpu {
namespace {

double read_positive(Scanner& line, const char* what) {
  const double value = line.number(what);
  if (value <= 0) line.fail(fmt::format("{} must be positive", what));
  return value;
}

/// Despite the data's own description, the ground truth shows that the left wheel comes first and that the
/// distance is half the track width.
RangingLog::Wheels read_wheels(Scanner& line, double time) {
  RangingLog::Wheels wheels{time, line.number("a wheel's speed"), line.number("a wheel's speed"), 0, {}};
  if (line.number("the sideways speed") != 0) line.fail("a differential drive has no sideways speed");
  wheels.track_width = 2 * read_positive(line, "the wheel distance");
  for (double& sigma : wheels.sigma) sigma = read_positive(line, "a speed's standard deviation");
  return wheels;
}

}  // namespace

RangingLog read_ranging_log(const InputFile& file) {
  RangingLog log;
  Scanner in(file);
  while (auto line = in.line()) {
    const std::string_view tag = line->word("");
    if (tag != "range2" && tag != "odom2diff" && tag != "gt2")
      line->fail(fmt::format("unknown record {}; range2, odom2diff and gt2 are read", printable(tag)));
    const double time = line->number("the time");
    if (tag == "range2") {
      log.ranges.push_back({time,
                            line->number("a range"),
                            read_positive(*line, "a range's standard deviation"),
                            {line->number("an anchor's x"), line->number("an anchor's y")},
                            line->index("an anchor's id", 1ULL << 53)});
    } else if (tag == "odom2diff") {
      log.wheels.push_back(read_wheels(*line, time));
    } else {
      log.truth[time] = {line->number("the true x"), line->number("the true y")};
    }
    line->expect_end();
  }
  if (log.ranges.empty() || log.wheels.empty()) in.fail("both range2 and odom2diff records are needed");
  const auto earlier = [](const auto& a, const auto& b) { return a.time < b.time; };
  std::stable_sort(log.ranges.begin(), log.ranges.end(), earlier);
  std::stable_sort(log.wheels.begin(), log.wheels.end(), earlier);
  return log;
}

}  // namespace ba_gpu
