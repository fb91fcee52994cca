#include "io/report/chart.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/report/table.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

constexpr double kLeft = 62, kRight = 470, kTop = 10, kBottom = 260;
constexpr std::size_t kMostSpecks = 6000;
// Okabe and Ito's palette, which colour-blind readers can tell apart, and a grey.
constexpr std::array<const char*, 8> kColours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                              "#e69f00", "#56b4e9", "#000000", "#9aa3ad"};

constexpr std::array<const char*, 8> kDashes{"none", "7 3", "2 3", "9 3 2 3", "4 4", "12 3", "6 3 2 3 2 3", "none"};
/// About a point: a circle, a square, two triangles, a diamond, a cross, a plus and an hourglass.
constexpr std::array<const char*, 8> kSymbols{
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0z", "m-2.7-2.7h5.4v5.4h-5.4z", "m0-3.5l3.3 6h-6.6z", "m0 3.5l3.3-6h-6.6z",
    "m0-3.8l3.2 3.8l-3.2 3.8l-3.2-3.8z",  "m-3-3l6 6m0-6l-6 6",      "m-4 0h8m-4-4v8",     "m-3-3h6l-6 6h6z"};

struct Axis {
  bool log = false;
  double low = HUGE_VAL, high = -HUGE_VAL;

  [[nodiscard]] double warp(double value) const { return log ? std::log10(value) : value; }
  [[nodiscard]] double share(double value) const { return (warp(value) - low) / (high - low); }

  void include(std::vector<double> values, double trim) {
    for (double& value : values) value = warp(value);
    std::erase_if(values, [](double value) { return !std::isfinite(value); });
    if (values.empty()) return;
    low = std::min(low, quantile(values, trim));
    high = std::max(high, quantile(values, 1 - trim));
  }
  void set_span(double span) { *this = {log, (low + high - span) / 2, (low + high + span) / 2}; }
  void finish() {
    if (low > high) low = high = 0;
    set_span(high - low > 1e-12 * abs(high) ? 1.08 * (high - low) : at_least(abs(high), 1.0));
  }

  [[nodiscard]] std::vector<double> ticks() const {
    if (log && high - low > 1 && high - low <= 2.5) return ones_twos_and_fives();
    const bool decades = log && high - low > 1;
    const double first = log && !decades ? std::pow(10, low) : low, last = log && !decades ? std::pow(10, high) : high;
    const double rough = (last - first) / 6, unit = std::pow(10, std::floor(std::log10(rough)));
    const double step = decades ? std::ceil(rough) : unit * (rough > 5 * unit ? 10 : rough > 2 * unit ? 5 : 2);
    std::vector<double> values;
    for (int k = 0; k < 12; ++k) {
      const double value = (std::ceil(first / step) + k) * step + 0.0;
      if (value <= last) values.push_back(decades ? std::pow(10, value) : value);
    }
    return values;
  }

  [[nodiscard]] std::vector<double> ones_twos_and_fives() const {
    std::vector<double> values;
    for (int decade = 0; decade < 4; ++decade) {
      for (const double digit : {1, 2, 5}) {
        const double value = digit * std::pow(10, std::floor(low) + decade);
        if (warp(value) >= low && warp(value) <= high) values.push_back(value);
      }
    }
    return values;
  }
};

struct Axes {
  Axis x, y;

  [[nodiscard]] Vec2d place(const Vec2d& p) const {
    return {kLeft + x.share(p.x) * (kRight - kLeft), kBottom - y.share(p.y) * (kBottom - kTop)};
  }
};

Axes axes_of(const Chart& chart) {
  Axes axes{{chart.log_x}, {chart.log_y}};
  for (const Series& series : chart.series) {
    std::vector<double> xs, ys;
    for (const Vec2d& p : series.points) {
      xs.push_back(p.x);
      ys.push_back(p.y);
    }
    const double trim = chart.is_map && series.mark == Mark::specks ? 0.02 : 0;
    axes.x.include(xs, trim);
    axes.y.include(ys, trim);
    if (series.mark == Mark::bars) axes.y.include({0}, 0);
  }
  if (!chart.x_names.empty()) axes.x.include({-0.4, static_cast<double>(chart.x_names.size()) - 0.6}, 0);
  axes.x.finish();
  axes.y.finish();
  if (chart.is_map) {
    const double scale =
        std::max((axes.x.high - axes.x.low) / (kRight - kLeft), (axes.y.high - axes.y.low) / (kBottom - kTop));
    axes.x.set_span(scale * (kRight - kLeft));
    axes.y.set_span(scale * (kBottom - kTop));
  }
  return axes;
}

/// Names that would run into each other.
bool has_slanted_names(const Chart& chart) {
  constexpr std::size_t kLettersAcross = 64;
  return std::ranges::any_of(
      chart.x_names, [&](const std::string& name) { return name.size() * chart.x_names.size() > kLettersAcross; });
}

std::string grid(const Chart& chart, const Axes& axes) {
  std::string svg;
  std::vector<double> columns = chart.x_names.empty() ? axes.x.ticks() : std::vector<double>();
  for (std::size_t k = 0; k < chart.x_names.size(); ++k) columns.push_back(static_cast<double>(k));
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const bool slants = has_slanted_names(chart);
    svg += fmt::format(
        R"svg(<path class="grid" d="M{0:.1f} {1}V{2}"/><text transform="translate({0:.1f} {3}) rotate({4})" text-anchor="{5}">{6}</text>)svg",
        axes.place({columns[k], 1}).x, kTop, kBottom, kBottom + (slants ? 8 : 15), slants ? -60 : 0,
        slants ? "end" : "middle", chart.x_names.empty() ? figure(columns[k], 7) : escape_html(chart.x_names[k]));
  }
  for (const double value : axes.y.ticks()) {
    svg += fmt::format(
        R"(<path class="grid" d="M{1} {0:.1f}H{2}"/><text x="{3}" y="{0:.1f}" dy="4" text-anchor="end">{4}</text>)",
        axes.place({1, value}).y, kLeft, kRight, kLeft - 5, figure(value, 5));
  }
  return svg +
         fmt::format(
             R"svg(<text x="{}" y="294" text-anchor="middle">{}</text><text transform="translate(11 {}) rotate(-90)" text-anchor="middle">{}</text>)svg",
             (kLeft + kRight) / 2, escape_html(chart.x_label), (kTop + kBottom) / 2, escape_html(chart.y_label));
}

/// `places` are on the page; one that is not finite breaks a line.
std::string draw(Mark mark, const std::vector<Vec2d>& places, double base, std::size_t style, double zoom) {
  const bool has_symbols = mark == Mark::symbols || mark == Mark::joined_symbols;
  const bool joined =
      mark == Mark::line || mark == Mark::thread || mark == Mark::dashes || mark == Mark::joined_symbols;
  const std::size_t stride = mark == Mark::specks ? places.size() / kMostSpecks + 1 : 1;
  std::string path, symbols;
  bool pen_down = false;
  for (std::size_t k = 0; k < places.size(); k += stride) {
    const Vec2d p = places[k];
    const bool shown = std::isfinite(p.x);
    if (shown && mark != Mark::symbols)
      path += fmt::format("{}{:.1f} {:.1f}", joined && pen_down ? 'L' : 'M', p.x, p.y);
    if (shown && !joined && !has_symbols) path += mark == Mark::bars ? fmt::format("V{:.1f}", base) : "h0";
    if (shown && has_symbols) symbols += fmt::format("M{:.1f} {:.1f}{}", zoom * p.x, zoom * p.y, kSymbols[style]);
    pen_down = shown;
  }
  const double bar = std::clamp(0.7 * (kRight - kLeft) / static_cast<double>(places.size() + 1), 0.5, 14.0);
  const double width = mark == Mark::thread   ? 0.8
                       : joined               ? 1.8
                       : mark == Mark::dots   ? 5
                       : mark == Mark::specks ? 1.5
                                              : bar * zoom;
  const char* dashes = mark == Mark::dashes ? "4 4" : mark == Mark::line ? kDashes[style] : "none";
  return fmt::format(
             R"(<path d="{}" fill="none" stroke="{}" stroke-width="{:.2f}" stroke-linejoin="round" stroke-linecap="{}" stroke-dasharray="{}"/>)",
             path, kColours[style], width / zoom, mark == Mark::bars || joined ? "butt" : "round", dashes) +
         (symbols.empty()
              ? ""
              : fmt::format(
                    R"svg(<path d="{0}" fill="{1}" stroke="{1}" stroke-width="1.3" transform="scale({2:.4f})"/>)svg",
                    symbols, kColours[style], 1 / zoom));
}

std::string legend_entry(const Series& series, std::size_t style) {
  const bool is_line = series.mark == Mark::line || series.mark == Mark::thread || series.mark == Mark::dashes;
  const std::vector<Vec2d> places =
      is_line ? std::vector<Vec2d>{{0, 6}, {26, 6}} : std::vector<Vec2d>{{13, series.mark == Mark::bars ? 1.0 : 6.0}};
  return fmt::format(R"(<span><svg class="key" viewBox="0 0 26 12">{}</svg>{}</span>)",
                     draw(series.mark == Mark::specks ? Mark::dots : series.mark, places, 11, style, 1),
                     escape_html(series.label));
}

}  // namespace

std::string Chart::html() const {
  const Axes axes = axes_of(*this);
  std::string svg = grid(*this, axes), legend;
  for (std::size_t k = 0; k < series.size(); ++k) {
    const std::size_t style = (series[k].colour < 0 ? k : series[k].colour) % kColours.size();
    std::vector<Vec2d> places;
    for (const Vec2d& point : series[k].points) {
      const Vec2d p = axes.place(point);
      places.push_back(p.x >= kLeft && p.x <= kRight && p.y >= kTop && p.y <= kBottom ? p : Vec2d{NAN, NAN});
    }
    svg += draw(series[k].mark, places, log_y ? kBottom : axes.place({1, 0}).y, style, is_large ? 1.8 : 1);
    if (!series[k].label.empty()) legend += legend_entry(series[k], style);
  }
  for (const auto& [at, text] : labels)
    svg += fmt::format(R"(<text x="{:.1f}" y="{:.1f}">{}</text>)", axes.place(at).x + 2, axes.place(at).y - 2,
                       escape_html(text));
  if (!note.empty()) legend += "<p>" + escape_html(note) + "</p>";
  return fmt::format(
             R"(<figure{3}><h2>{0}</h2><svg viewBox="0 0 484 {4}" role="img" aria-label="{0}">{1}</svg><figcaption>{2}</figcaption></figure>)",
             escape_html(title), svg, legend, is_large ? R"( class="large")" : "",
             has_slanted_names(*this) ? 400 : 300) +
         "\n";
}

std::string html_heading(const std::string& text) { return R"(<h2 class="wide">)" + escape_html(text) + "</h2>"; }

std::string html_note(const std::string& text) { return R"(<p class="wide">)" + escape_html(text) + "</p>"; }

std::string html_page(const std::string& title, const std::vector<std::pair<std::string, std::string>>& facts,
                      const std::string& body, const std::vector<std::string>& warnings) {
  constexpr const char* kStyle = R"(
body{font:14px system-ui,sans-serif;color:#1c2530;background:#f4f6f8;margin:0 auto;padding:20px;max-width:1500px}
h1{font-size:20px;margin:0 0 12px;overflow-wrap:anywhere}h2{font-size:14px;margin:0 0 4px}
dl{display:flex;flex-wrap:wrap;gap:10px;margin:0 0 12px}dt{color:#5b6673;font-size:12px}dd{margin:0;font-size:16px}
main{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(400px,100%),1fr));gap:12px}
dl div,figure,table{background:#fff;border:1px solid #dde2e7;border-radius:6px;margin:0;padding:8px 12px}
table{grid-column:1/-1;border-spacing:14px 3px;text-align:right}td:first-child,th:first-child{text-align:left}
.large{grid-column:1/-1}.large svg{max-height:85vh;display:block;margin:auto}.large svg text{font-size:5.5px}
.large .grid{stroke-width:.5}caption{text-align:left;font-weight:bold;padding:6px 0}
.warning{background:#fff4e0;border:1px solid #e0a030;border-radius:6px;margin:0 0 10px;padding:8px 12px}
svg text{font-size:11px;fill:#46515e}.grid{stroke:#e8ecf0}figcaption{font-size:12px}
figcaption span{margin-right:12px;white-space:nowrap;display:inline-block}
figure svg.key{display:inline-block;width:26px;height:12px;margin:0 4px -2px 0}figcaption p{margin:4px 0 0}
.wide{grid-column:1/-1;margin:0;white-space:pre-line})";
  std::string list, alerts;
  for (const std::string& warning : warnings)
    alerts += fmt::format(R"(<p class="warning" role="alert"><b>Warning.</b> {}</p>)", escape_html(warning));
  for (const auto& [name, value] : facts)
    list += fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", escape_html(name), escape_html(value));
  return fmt::format(
      "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" "
      "content=\"width=device-width\">"
      "<title>{0}</title><style>{1}</style></head>\n<body><h1>{0}</h1>{4}<dl>{2}</dl>\n<main>{3}</main></body></"
      "html>\n",
      escape_html(title), kStyle, list, body, alerts);
}

}  // namespace ba_gpu
