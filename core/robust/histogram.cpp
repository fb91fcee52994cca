#include "robust/histogram.h"

#include <bit>
#include <numeric>

namespace ba_gpu {
namespace {

double middle(int bin) { return (Histogram::lower_edge(bin) + Histogram::lower_edge(bin + 1)) / 2; }

}  // namespace

double Histogram::lower_edge(int bin) {
  return std::bit_cast<float>(static_cast<std::uint32_t>(bin + kFirstCode) << 20);
}

double Histogram::total() const {
  return static_cast<double>(std::accumulate(counts.begin(), counts.end(), std::uint64_t{0}));
}

double Histogram::quantile(double share) const {
  double left = share * total();
  if (left == 0) return middle(0);
  for (int bin = 0; bin < kBins; ++bin) {
    const auto count = static_cast<double>(counts[bin]);
    if (count > 0 && left <= count) return lower_edge(bin) + left / count * (lower_edge(bin + 1) - lower_edge(bin));
    left -= count;
  }
  return middle(kBins - 1);
}

double Histogram::typical_sigma() const {
  // Roughly the median of a chi-squared variable (Wilson and Hilferty).
  return sqrt(quantile(0.5) / (dimension * std::pow(1 - 2.0 / (9 * dimension), 3)));
}

std::vector<Histogram::Cell> Histogram::cells(int merge, double floor) const {
  std::vector<Cell> result;
  Cell open{0, 0};
  for (int bin = 0; bin < kBins; ++bin) {
    const auto count = static_cast<double>(counts[bin]);
    open = {open.t + count * middle(bin), open.count + count};
    const bool closes = bin + 1 == kBins || ((bin + 1) % merge == 0 && lower_edge(bin + 1) >= floor);
    if (closes && open.count > 0) {
      result.push_back({open.t / open.count, open.count});
      open = {0, 0};
    }
  }
  return result;
}

}  // namespace ba_gpu
