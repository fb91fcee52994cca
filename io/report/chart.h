#pragma once

#include <string>
#include <vector>

#include "geometry/vec.h"

namespace ba_gpu {

/// Lines and symbols take their pattern or shape from their colour, so that they can be told apart without it.
enum class Mark { line, thread, dashes, dots, specks, bars, symbols, joined_symbols };

struct Series {
  std::string label;  ///< empty to stay out of the legend
  Mark mark = Mark::line;
  std::vector<Vec2d> points;
  int colour = -1;  ///< an index into the palette, where 7 is grey; by default the series' own
};

/// A plot as inline SVG. Values that an axis cannot show are left out.
struct Chart {
  std::string title, x_label, y_label;
  bool log_x = false, log_y = false;
  bool is_map = false;  ///< equal scales, and a view that ignores stray specks
  std::vector<Series> series{};
  std::vector<std::string> x_names{};  ///< labels for x = 0, 1, ... in place of numbers
  std::vector<std::pair<Vec2d, std::string>> labels{};
  bool is_large = false;  ///< as wide as the page
  std::string note{};     ///< shown under it

  [[nodiscard]] std::string html() const;
};

/// These span the page.
std::string html_heading(const std::string& text);
std::string html_note(const std::string& text);

/// A complete page that needs no network and runs no script. `warnings`, then `facts`, are shown above `body`.
std::string html_page(const std::string& title, const std::vector<std::pair<std::string, std::string>>& facts,
                      const std::string& body, const std::vector<std::string>& warnings = {});

}  // namespace ba_gpu
