#include "io/survey/image_names.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/tables/cells.h"

namespace ba_gpu {
namespace {

/// With and without the extension.
std::array<std::string, 2> spellings_of(const std::string& name) {
  std::string plain = lower_case(name);
  std::ranges::replace(plain, '\\', '/');
  for (std::size_t at = 0; (at = plain.find("%20", at)) != plain.npos;) plain.replace(at, 3, " ");
  const std::size_t dot = plain.find_last_of("./");
  return {plain, dot != plain.npos && plain[dot] == '.' ? plain.substr(0, dot) : plain};
}

/// What follows each slash.
std::vector<std::string_view> ends_of(std::string_view path) {
  std::vector<std::string_view> ends;
  for (std::size_t at = 0; (at = path.find('/', at)) != path.npos;) ends.push_back(path.substr(++at));
  return ends;
}

}  // namespace

ImageNames::ImageNames(const Model& model) {
  const Metadata& metadata = metadata_of(model);
  for (Index k = 0; k < model.problem.images.size(); ++k) {
    const auto add = [&](Lookup& lookup, std::string_view key) {
      if (const auto [at, is_new] = lookup.try_emplace(std::string(key), k); !is_new) at->second = kNone;
    };
    const std::string name = image_name(metadata, k);
    if (k == 0) example_ = name;
    add(exact_, name);
    const auto spellings = spellings_of(name);
    for (std::size_t way = 0; way < spellings.size(); ++way) {
      add(whole_[way], spellings[way]);
      for (const std::string_view end : ends_of(spellings[way])) add(ends_[way], end);
    }
  }
}

/// One name must be the end of the other, since left/1.jpg is not right/1.jpg.
std::optional<ImageNames::Match> ImageNames::find(const std::string& name) {
  const auto [plain, stem] = spellings_of(name);
  std::optional<Match> match;
  int looseness = 0;
  const auto look = [&](const Lookup& lookup, std::string_view key) {
    const auto at = lookup.find(key);
    if (!match && at != lookup.end() && at->second != kNone) match = {at->second, looseness};
  };
  look(exact_, name);
  for (const auto& [way, key] : {std::pair<int, std::string_view>{0, plain}, {1, plain}, {1, stem}}) {
    ++looseness;
    look(whole_[way], key);
    ++looseness;
    look(ends_[way], key);
    for (const std::string_view end : ends_of(key)) look(whole_[way], end);
  }
  has_found_ |= match.has_value();
  if (!match) missing_.insert(name);
  return match;
}

std::optional<std::string> ImageNames::note(const std::string& path) const {
  if (!has_found_) {
    if (missing_.empty()) throw InputError(path + ": it holds no positions");
    throw InputError(fmt::format("{}: no name matches an image of the model; it has {}, and the model {}", path,
                                 printable(*missing_.begin()), printable(example_)));
  }
  if (missing_.empty()) return std::nullopt;
  return fmt::format("{} of its names match no image of the model, such as {}", missing_.size(),
                     printable(*missing_.begin()));
}

}  // namespace ba_gpu
