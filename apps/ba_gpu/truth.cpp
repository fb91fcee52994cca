#include "truth.h"

#include <fmt/format.h>

#include "ba_gpu/error.h"
#include "io/models/metadata.h"
#include "io/models/pose_list.h"

namespace ba_gpu::cli {

CLI::Option* add_truth_flag(CLI::App& command, std::string& path) {
  return command
      .add_option("--truth", path,
                  "The true cameras, by which the result is scored: a model, or lines of name qw qx qy qz tx ty tz")
      ->type_name("FILE");
}

Problem read_truth(const std::string& path, const Model& model) {
  const std::optional<Model> list = read_pose_list(path);
  const Model truth = list ? *list : read_model(path);
  std::multimap<std::string, Image> by_name;
  const std::vector<ImageRecord>& records = metadata_of(truth).images;
  for (std::size_t k = 0; k < records.size(); ++k) by_name.emplace(records[k].name, truth.problem.images[k]);
  Problem cameras{truth.problem.poses, truth.problem.mounts, truth.problem.lenses, {}, {}, {}, {}};
  std::string missing;
  for (const ImageRecord& record : metadata_of(model).images) {
    if (by_name.count(record.name) == 1) cameras.images.push_back(by_name.find(record.name)->second);
    if (by_name.count(record.name) != 1) missing = record.name;
  }
  if (!cameras.images.empty() && !missing.empty())
    throw InputError(fmt::format("{}: the truth has no image named '{}', or more than one", path, missing));
  if (cameras.images.empty()) cameras.images = truth.problem.images;
  if (cameras.images.size() != model.problem.images.size()) {
    throw InputError(fmt::format("{}: the truth has {} images, but the problem has {}", path, cameras.images.size(),
                                 model.problem.images.size()));
  }
  return cameras;
}

}  // namespace ba_gpu::cli
