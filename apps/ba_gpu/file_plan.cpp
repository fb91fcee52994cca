#include "file_plan.h"

#include "ba_gpu/error.h"
#include "io/bytes/output_file.h"
#include "io/bytes/streams.h"
#include "io/models/colmap_stream.h"
#include "io/models/formats.h"

namespace ba_gpu::cli {
namespace {

namespace fs = std::filesystem;

/// With every link followed, also one whose target is yet to be written.
fs::path resolved(fs::path path) {
  constexpr int kMostLinks = 40;  // As in Linux.
  std::error_code error;
  path = absolute(path, error);
  for (int links = 0; links < kMostLinks && is_symlink(path, error); ++links)
    path = path.parent_path() / read_symlink(path, error);
  const fs::path real = weakly_canonical(path, error);
  return error ? path : real.has_filename() ? real : real.parent_path();
}

/// Devices and pipes lose nothing by being named twice.
bool are_one_file(const fs::path& a, const fs::path& b) {
  std::error_code missing;
  return !is_other(a, missing) && (equivalent(a, b, missing) || resolved(a) == resolved(b));
}

std::vector<fs::path> paths_of_model(const fs::path& path, bool is_folder) {
  if (!is_folder) return {path, path.string() + ".frame.json"};
  std::vector<fs::path> paths{path, path / "frame.json"};
  for (const char* stem : {"cameras", "images", "points3D", "rigs", "frames"}) {
    for (const bool binary : {true, false}) paths.push_back(colmap_file(path, stem, binary));
  }
  return paths;
}

}  // namespace

FilePlan& FilePlan::reads(const std::string& flag, const std::string& path) {
  if (!path.empty()) inputs_.push_back({flag, "", {path}});
  return *this;
}

FilePlan& FilePlan::reads_model(const std::string& flag, const std::string& path) {
  if (path.empty()) return *this;
  const fs::path root = model_root(path);
  std::error_code missing;
  inputs_.push_back({flag, "", paths_of_model(root, is_directory(root, missing)), true});
  if (const auto list = bundler_image_list(path); list && root.extension() == ".out") reads(flag, *list);
  return *this;
}

FilePlan& FilePlan::writes(const std::string& flag, const std::string& path, const std::string& in_place_of) {
  if (!path.empty()) outputs_.push_back({flag, in_place_of, {path}});
  return *this;
}

FilePlan& FilePlan::writes_model(const std::string& flag, const std::string& path, Format format) {
  const bool is_folder = format == Format::colmap_binary || format == Format::colmap_text;
  if (!path.empty()) outputs_.push_back({flag, "", paths_of_model(path, is_folder), format != Format::ply, is_folder});
  return *this;
}

void FilePlan::refuse_overlap(const Entry& output, const Entry& other, bool is_input) {
  const bool may_replace = (output.is_model && other.is_model) || output.in_place_of == other.flag;
  if (is_input && may_replace && are_one_file(output.paths[0], other.paths[0])) return;
  // What goes through an open descriptor is appended.
  if (!is_input && output_descriptor(output.paths[0]) >= 0 && output_descriptor(other.paths[0]) >= 0) return;
  for (const fs::path& path : output.paths) {
    for (const fs::path& taken : other.paths) {
      if (!are_one_file(path, taken)) continue;
      throw InputError(is_input ? fmt::format("{} would overwrite {}, which belongs to {}; give it another name",
                                              output.flag, taken.string(), other.flag)
                                : fmt::format("{} and {} would both write {}; give each a name of its own", other.flag,
                                              output.flag, taken.string()));
    }
  }
}

void FilePlan::check() const {
  for (auto output = outputs_.begin(); output != outputs_.end(); ++output) {
    for (const Entry& input : inputs_) refuse_overlap(*output, input, true);
    for (auto earlier = outputs_.begin(); earlier != output; ++earlier) refuse_overlap(*output, *earlier, false);
  }
  for (const Entry& output : outputs_) {
    const fs::path& path = output.paths[0];
    if (output.is_folder) make_colmap_folder(path);
    // Opening a pipe just to try it would end its reader.
    if (!is_stream(path)) const OutputFile probe(output.is_folder ? colmap_file(path, "cameras", true) : path);
  }
}

}  // namespace ba_gpu::cli
