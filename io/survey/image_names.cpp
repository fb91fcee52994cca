#include "io/survey/image_names.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/survey/cells.h"

namespace ba_gpu {
namespace {

/// Ever looser.
std::array<std::string, 4> spellings_of(const std::string& name) {
  std::string plain = lower_case(name);
  std::ranges::replace(plain, '\\', '/');
  for (std::size_t at = 0; (at = plain.find("%20", at)) != plain.npos;) plain.replace(at, 3, " ");
  const std::string file = plain.substr(plain.rfind('/') + 1);
  return {name, plain, file, file.substr(0, file.rfind('.'))};
}

}  // namespace

ImageNames::ImageNames(const Model& model) {
  const Metadata& metadata = metadata_of(model);
  for (Index k = 0; k < model.problem.images.size(); ++k) {
    const auto spellings = spellings_of(image_name(metadata, k));
    if (k == 0) example_ = spellings[0];
    for (std::size_t way = 0; way < spellings.size(); ++way) {
      if (const auto [at, is_new] = by_spelling_[way].try_emplace(spellings[way], k); !is_new) at->second = kNone;
    }
  }
}

std::optional<Index> ImageNames::find(const std::string& name) {
  const auto spellings = spellings_of(name);
  // left/1.jpg is not right/1.jpg.
  const bool has_folders = spellings[1] != spellings[2] && example_.find('/') != example_.npos;
  for (std::size_t way = 0; way < (has_folders ? 2 : spellings.size()); ++way) {
    const auto at = by_spelling_[way].find(spellings[way]);
    if (at == by_spelling_[way].end() || at->second == kNone) continue;
    has_found_ = true;
    return at->second;
  }
  missing_.insert(name);
  return std::nullopt;
}

std::optional<std::string> ImageNames::close(const std::string& path) {
  const std::set<std::string> missing = std::exchange(missing_, {});
  if (!std::exchange(has_found_, false)) {
    if (missing.empty()) throw InputError(path + ": it holds no positions");
    throw InputError(fmt::format("{}: no name matches an image of the model; it has {}, and the model {}", path,
                                 printable(*missing.begin()), printable(example_)));
  }
  if (missing.empty()) return std::nullopt;
  return fmt::format("{} of its names match no image of the model, such as {}", missing.size(),
                     printable(*missing.begin()));
}

}  // namespace ba_gpu
