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

std::string grid(const Chart& chart, const Axes& axes) {
  std::string svg;
  std::vector<double> columns = chart.x_names.empty() ? axes.x.ticks() : std::vector<double>();
  for (std::size_t k = 0; k < chart.x_names.size(); ++k) columns.push_back(static_cast<double>(k));
  for (std::size_t k = 0; k < columns.size(); ++k) {
    svg += fmt::format(
        R"(<path class="grid" d="M{0:.1f} {1}V{2}"/><text x="{0:.1f}" y="{3}" text-anchor="middle">{4}</text>)",
        axes.place({columns[k], 1}).x, kTop, kBottom, kBottom + 15,
        chart.x_names.empty() ? figure(columns[k], 5) : escape_html(chart.x_names[k]));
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

std::string draw(const Series& series, const Axes& axes, const char* colour, double zoom) {
  const bool joined = series.mark == Mark::line || series.mark == Mark::thread || series.mark == Mark::dashes;
  const std::size_t stride = series.mark == Mark::specks ? series.points.size() / kMostSpecks + 1 : 1;
  std::string path;
  bool pen_down = false;
  for (std::size_t k = 0; k < series.points.size(); k += stride) {
    const Vec2d p = axes.place(series.points[k]);
    const bool shown = p.x >= kLeft && p.x <= kRight && p.y >= kTop && p.y <= kBottom;
    if (shown) path += fmt::format("{}{:.1f} {:.1f}", joined && pen_down ? 'L' : 'M', p.x, p.y);
    if (shown && !joined)
      path += series.mark == Mark::bars ? fmt::format("V{:.1f}", axes.y.log ? kBottom : axes.place({1, 0}).y) : "h0";
    pen_down = shown;
  }
  const double bar = std::clamp(0.7 * (kRight - kLeft) / static_cast<double>(series.points.size() + 1), 0.5, 14.0);
  const double width = series.mark == Mark::thread   ? 0.8
                       : joined                      ? 1.8
                       : series.mark == Mark::dots   ? 5
                       : series.mark == Mark::specks ? 1.5
                                                     : bar;
  return fmt::format(
      R"(<path d="{}" fill="none" stroke="{}" stroke-width="{:.2f}" stroke-linejoin="round" stroke-linecap="{}"{}/>)",
      path, colour, width / zoom, series.mark == Mark::bars ? "butt" : "round",
      series.mark == Mark::dashes ? R"( stroke-dasharray="4 4")" : "");
}

}  // namespace

std::string Chart::html() const {
  const Axes axes = axes_of(*this);
  std::string svg = grid(*this, axes), legend;
  for (std::size_t k = 0; k < series.size(); ++k) {
    const char* colour = kColours[(series[k].colour < 0 ? k : series[k].colour) % kColours.size()];
    svg += draw(series[k], axes, colour, is_large ? 1.8 : 1);
    if (!series[k].label.empty())
      legend += fmt::format(R"(<span><i style="background:{}"></i>{}</span>)", colour, escape_html(series[k].label));
  }
  for (const auto& [at, text] : labels)
    svg += fmt::format(R"(<text x="{:.1f}" y="{:.1f}">{}</text>)", axes.place(at).x + 2, axes.place(at).y - 2,
                       escape_html(text));
  return fmt::format(
             R"(<figure{3}><h2>{0}</h2><svg viewBox="0 0 484 300" role="img" aria-label="{0}">{1}</svg><figcaption>{2}</figcaption></figure>)",
             escape_html(title), svg, legend, is_large ? R"( class="large")" : "") +
         "\n";
}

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
figcaption i{display:inline-block;width:10px;height:10px;border-radius:2px;margin-right:4px})";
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
