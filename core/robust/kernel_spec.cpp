#include "robust/kernel_spec.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "ba_gpu/error.h"
#include "robust/self_tuning.h"
#include "support/number_text.h"

namespace ba_gpu {
namespace {

struct Key {
  std::string_view name;
  double preset, low, high;
};

struct Entry {
  std::string_view name;
  std::optional<Shape> family;  // None for a tuner.
  std::vector<Key> keys;        // For a fixed kernel: the scale, then the shape.
};

const std::vector<Entry>& entries() {
  constexpr Key scale{"scale", 1, 1e-12, 1e12};
  static const std::vector<Entry> list{
      {"auto", {}, {}},
      {"adaptive",
       {},
       {{"c", 1, 1e-12, 1e12},
        {"tau", 10, 1, 1e4},
        {"alpha_min", -10, -100, 2},
        {"alpha_max", 2, -100, 2},
        {"anneal", 1, 0, 1}}},
      {"self-tuning", {}, {scale}},
      {"l2", Shape::l2, {}},
      {"huber", Shape::huber, {scale}},
      {"pseudo-huber", Shape::pseudo_huber, {scale}},
      {"cauchy", Shape::cauchy, {scale}},
      {"geman-mcclure", Shape::geman_mcclure, {scale}},
      {"welsch", Shape::welsch, {scale}},
      {"tukey", Shape::tukey, {scale}},
      {"fair", Shape::fair, {scale}},
      {"laplace", Shape::laplace, {scale}},
      {"power-exponential", Shape::power_exponential, {scale, {"exponent", 0.5, 0.01, 1}}},
      {"student-t", Shape::student_t, {scale, {"nu", 4, 0.01, 1e6}}},
      {"dcs", Shape::dcs, {scale}},
      {"cdce", Shape::cdce, {scale}},
      {"barron", Shape::barron, {scale, {"alpha", 1, -HUGE_VAL, 2}}},
  };
  return list;
}

const Entry& find_entry(std::string_view name) {
  std::vector<std::string_view> names;
  for (const Entry& entry : entries()) {
    if (entry.name == name) return entry;
    names.push_back(entry.name);
  }
  throw InputError(fmt::format("unknown kernel '{}'; choose from {}", name, fmt::join(names, ", ")));
}

std::string usage(const Entry& entry) {
  std::string text(entry.name);
  for (const Key& key : entry.keys)
    text += fmt::format("{}{}={}", &key == entry.keys.data() ? ':' : ',', key.name, key.preset);
  if (entry.name == "adaptive") return text + ",per=image|region (c may be auto)";
  return entry.name == "self-tuning" ? text + ",family=NAME" : text;
}

void set_value(KernelSpec& spec, const Entry& entry, std::string_view item) {
  const std::size_t equals = item.find('=');
  const std::string_view name = item.substr(0, equals), text = equals == item.npos ? "" : item.substr(equals + 1);
  if (entry.name == "self-tuning" && name == "family") {
    spec.family = find_elliptical_family(text).name;
    return;
  }
  if (entry.name == "adaptive" && name == "per") {
    if (text != "image" && text != "region")
      throw InputError(fmt::format("kernel 'adaptive': per must be image or region, not '{}'", text));
    spec.groups = text;
    return;
  }
  if (entry.name == "adaptive" && item == "c=auto") {
    spec.values["c"] = 0;
    return;
  }
  const auto key = std::find_if(entry.keys.begin(), entry.keys.end(), [&](const Key& k) { return k.name == name; });
  if (key == entry.keys.end()) {
    throw InputError(fmt::format("kernel '{}' has no option '{}'; its form is {}", entry.name, name, usage(entry)));
  }
  const double value = to_number(text).value_or(std::nan(""));
  if (!(value >= key->low && value <= key->high)) {
    throw InputError(fmt::format("kernel '{}': {} must be a number from {:g} to {:g}, not '{}'", entry.name, name,
                                 key->low, key->high, text));
  }
  spec.values[std::string(name)] = value;
}

}  // namespace

KernelSpec KernelSpec::parse(std::string_view text) {
  std::size_t at = text.find(':');
  const Entry& entry = find_entry(text.substr(0, at));
  KernelSpec spec{std::string(entry.name), {}, {}};
  for (const Key& key : entry.keys) spec.values[std::string(key.name)] = key.preset;
  while (at != text.npos) {
    text.remove_prefix(at + 1);
    at = text.find(',');
    set_value(spec, entry, text.substr(0, at));
  }
  if (spec.name == "adaptive" && spec.values["alpha_min"] > spec.values["alpha_max"]) {
    throw InputError("kernel 'adaptive': alpha_min is above alpha_max");
  }
  return spec;
}

bool KernelSpec::is_tuned() const { return !find_entry(name).family; }

Kernel KernelSpec::fixed_kernel(int dimension) const {
  const Entry& entry = find_entry(name);
  Member member;
  if (!entry.keys.empty()) member.scale = values.at("scale");
  if (entry.keys.size() > 1) member.shape = values.at(std::string(entry.keys[1].name));
  if (entry.family == Shape::barron) return barron_kernel(member.shape, member.scale, dimension);
  return make_kernel(entry.family.value(), dimension, member);
}

std::string describe_kernels() {
  std::string text;
  for (const Entry& entry : entries()) text += "  " + usage(entry) + "\n";
  return text;
}

Kernel make_kernel(Shape family, int dimension, Member member) {
  Kernel kernel;
  kernel.family = family;
  kernel.dimension = dimension;
  kernel.member[0] = member;
  return kernel;
}

Kernel barron_kernel(double alpha, double scale, int dimension) {
  if (alpha > 2 - 1e-6) return make_kernel(Shape::l2, dimension, {scale});
  if (abs(alpha) < 1e-4) return make_kernel(Shape::cauchy, dimension, {sqrt(2.0) * scale});
  if (alpha < -1e6) return make_kernel(Shape::welsch, dimension, {sqrt(2.0) * scale});
  return make_kernel(Shape::barron, dimension, {scale, alpha});
}

}  // namespace ba_gpu
