#include "pickling.h"

#include <cstring>

#include "ba_gpu/error.h"
#include "io/models/metadata.h"
#include "robust/tuner.h"

namespace ba_gpu::python {
namespace {

constexpr std::uint32_t kPickleVersion = 1;

// The fields of each type, in their order in the bytes. Each binds them all, so a new one does not compile until it is
// added here, with a new version.
#define BA_FIELDS(Type, ...)      \
  auto fields(Type& value) {      \
    auto& [__VA_ARGS__] = value;  \
    return std::tie(__VA_ARGS__); \
  }
BA_FIELDS(Iteration, index, accepted, seconds, cost, damping, pcg_steps, kernel)
BA_FIELDS(Member, scale, shape)
BA_FIELDS(Kernel, family, dimension, members, member, tail_width, tail_log_odds, log_peak)
BA_FIELDS(Vec2d, x, y)
BA_FIELDS(Pose, rotation, translation, fixed)
BA_FIELDS(Sensor, type, id)
BA_FIELDS(Rig::Member, sensor, mount)
BA_FIELDS(Rig, id, members)
BA_FIELDS(Frame, id, rig, data)
BA_FIELDS(LensRecord, id, width, height)
BA_FIELDS(ImageRecord, id, name, keypoints)
BA_FIELDS(Spelling, pose, numbers)
BA_FIELDS(Metadata, lenses, images, rigs, frames, point_ids, colours, keypoints, spellings, nvm_header, nvm_tail,
          nvm_pixels, notes)
#undef BA_FIELDS

/// The last two serve only the command's charts.
auto fields(FittedKernel& value) {
  auto& [kernel, name, family, parameters, evidence, residuals, densities] = value;
  return std::tie(kernel, name, family, parameters, evidence);
}

template <class First, class Second>
auto fields(std::pair<First, Second>& pair) {
  return std::tie(pair.first, pair.second);
}

/// Walks through a value, and either appends its bytes or fills it from them.
class Archive {
 public:
  Archive() { check_version(); }
  explicit Archive(std::string_view bytes) : is_reading_(true), unread_(bytes) { check_version(); }

  template <class T>
  Archive& operator()(T& value) {
    if constexpr (std::is_scalar_v<T>) {
      copy(&value, sizeof value);
    } else if constexpr (std::is_same_v<T, std::map<std::string, double>>) {
      std::vector<std::pair<std::string, double>> entries(value.begin(), value.end());
      (*this)(entries);
      value = {entries.begin(), entries.end()};
    } else if constexpr (std::ranges::range<T>) {
      if constexpr (requires { value.resize(0); }) value.resize(count(value.size()));
      for (auto& item : value) (*this)(item);
    } else {
      std::apply([&](auto&... field) { ((*this)(field), ...); }, fields(value));
    }
    return *this;
  }

  std::string take() { return std::move(written_); }

 private:
  void check_version() {
    std::uint32_t version = kPickleVersion;
    copy(&version, sizeof version);
    if (version != kPickleVersion) throw InputError("the pickle was made by a later release of ba_gpu");
  }

  std::uint64_t count(std::uint64_t items) {
    copy(&items, sizeof items);
    require_unread(items);
    return items;
  }

  void copy(void* value, std::size_t size) {
    require_unread(size);
    if (is_reading_) {
      std::memcpy(value, unread_.data(), size);
      unread_.remove_prefix(size);
    } else {
      written_.append(static_cast<const char*>(value), size);
    }
  }

  void require_unread(std::uint64_t size) const {
    if (is_reading_ && size > unread_.size()) throw InputError("the pickle is cut short or damaged");
  }

  bool is_reading_ = false;
  std::string_view unread_;
  std::string written_;
};

template <class... Values>
std::string archived(Values... values) {
  Archive archive;
  (archive(values), ...);
  return archive.take();
}

}  // namespace

std::string to_bytes(const Iteration& iteration) { return archived(iteration); }
std::string to_bytes(const RobustKernel& kernel) { return archived(kernel.fitted()); }
std::string to_bytes(const Model& model) {
  return archived(model.format, model.metadata ? *model.metadata : Metadata());
}

void from_bytes(std::string_view bytes, Iteration& iteration) { Archive{bytes}(iteration); }

void from_bytes(std::string_view bytes, RobustKernel& kernel) {
  FittedKernel fitted;
  Archive{bytes}(fitted);
  kernel = RobustKernel(std::move(fitted));
}

void from_bytes(std::string_view bytes, Model& model) {
  const auto metadata = std::make_shared<Metadata>();
  Archive{bytes}(model.format)(*metadata);
  model.metadata = metadata;
}

}  // namespace ba_gpu::python
