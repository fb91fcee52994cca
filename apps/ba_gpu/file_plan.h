#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "ba_gpu/io.h"

namespace ba_gpu::cli {

/// The files that a command will read and write, so that it can refuse before any work to overwrite one with another.
/// Each is given with its flag. An empty path is no file.
class FilePlan {
 public:
  FilePlan& reads(const std::string& flag, const std::string& path);
  FilePlan& reads_model(const std::string& flag, const std::string& path);
  /// It may replace the input of the flag `in_place_of`.
  FilePlan& writes(const std::string& flag, const std::string& path, const std::string& in_place_of = "");
  /// It may replace a model that is read, unless it is a PLY file, which holds no observations.
  FilePlan& writes_model(const std::string& flag, const std::string& path, Format format);

  /// Throws InputError if an output is an input or another output, by any name or link, or if it cannot be written.
  /// It makes the folders of COLMAP models.
  void check() const;

 private:
  struct Entry {
    std::string flag, in_place_of;
    std::vector<std::filesystem::path> paths;  // The one that was given, and then those that belong to it.
    bool is_model = false, is_folder = false;
  };

  static void refuse_overlap(const Entry& output, const Entry& other, bool is_input);

  std::vector<Entry> inputs_, outputs_;
};

}  // namespace ba_gpu::cli
