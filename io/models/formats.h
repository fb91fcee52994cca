#pragma once
// The readers and writers behind read_model and write_model, one format a file.

#include "io/bytes/input_file.h"
#include "io/models/metadata.h"
#include "support/thread_pool.h"

namespace ba_gpu {

/// Sentences about what a conversion loses.
using Notes = std::vector<std::string>;

Model read_bal(const InputFile& file, ThreadPool& pool);
/// For a file that is_plain_bal(). It is never in memory whole.
Model read_plain_bal(const std::filesystem::path& path, ThreadPool& pool);
/// Takes the images' names from a list beside `path`, if there is one.
Model read_bundler(const InputFile& file, const std::filesystem::path& path);
Model read_nvm(const InputFile& file);
Model read_colmap(const std::filesystem::path& folder, bool binary, ThreadPool& pool);

void write_bal(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes);
void write_bundler(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes);
void write_nvm(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes);
void write_colmap(const Model& model, const std::filesystem::path& folder, bool binary, ThreadPool& pool, Notes& notes);
void make_colmap_folder(const std::filesystem::path& folder);
void write_ply(const Model& model, const std::filesystem::path& path, Notes& notes);

/// The folder of the COLMAP model of which `path` is one file; otherwise `path`.
std::filesystem::path model_root(const std::filesystem::path& path);
/// The file that would give the names of a Bundler file's images.
std::optional<std::filesystem::path> bundler_image_list(const std::filesystem::path& path);

}  // namespace ba_gpu
