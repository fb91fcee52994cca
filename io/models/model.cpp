#include <fmt/format.h>

#include "io/bytes/streams.h"
#include "io/models/bal_parts.h"
#include "io/models/colmap_stream.h"
#include "io/models/formats.h"

namespace ba_gpu {
namespace {

namespace fs = std::filesystem;

Model read_folder(const fs::path& folder, ThreadPool& pool) {
  const auto files = [&](bool binary) {
    int count = 0;
    for (const char* stem : {"cameras", "images", "points3D"})
      count += exists(colmap_file(folder, stem, binary)) ? 1 : 0;
    return count;
  };
  if (files(true) + files(false) > 0) return read_colmap(folder, files(true) >= files(false), pool);
  std::string hint;
  for (const char* inner : {"0", "sparse/0"}) {
    if (is_directory(folder / inner)) hint = fmt::format("; did you mean {}?", (folder / inner).string());
  }
  throw InputError(fmt::format("{}: the folder holds no COLMAP model (cameras, images and points3D, .bin or .txt){}",
                               folder.string(), hint));
}

/// A BAL file's header says how long it can be. Counts beyond the limits are refused before the rest is read.
std::uint64_t most_bytes_of(const InputFile& head) {
  constexpr std::uint64_t kBytesOfAWord = 128, kSlack = 1 << 20;  // A double needs 24.
  auto counts = Scanner(head).line();
  if (!counts || counts->words_left() != 3 || counts->whole().find_first_not_of("0123456789 \t") != std::string::npos)
    return UINT64_MAX;
  return kSlack + kBytesOfAWord * BalHeader(*counts).words();
}

Model read_file(const fs::path& path, ThreadPool& pool) {
  if (const fs::path folder = model_root(path); folder != path)
    return read_colmap(folder, path.extension() == ".bin", pool);
  if (named_descriptor(path) < 0 && is_plain_bal(path)) {
    if (file_size(path) <= most_bytes_of(InputFile::slice(path, 0, 4096))) return read_plain_bal(path, pool);
  }
  const InputFile file = InputFile::text(path, most_bytes_of);
  Scanner start(file);
  if (start.at_end()) start.fail("the file is empty");
  if (start.peek().starts_with("NVM_")) return read_nvm(file);
  if (start.peek() == "ply") start.fail("a PLY file holds no cameras or observations to adjust");
  if (start.peek() == "drews")
    start.fail("this is MVE's synth_0.out, which is not read; export the scene as Bundler, NVM or COLMAP");
  // Without its comment, a Bundler file still shows by its two counts, where BAL has three.
  if (Scanner(start).raw_line().value().rest().find("undle file") != std::string_view::npos)
    return read_bundler(file, path);
  if (const auto counts = start.line(); counts && counts->words_left() == 2 && path.extension() == ".out")
    return read_bundler(file, path);
  return read_bal(file, pool);
}

void note_nvm_losses(const Metadata& metadata, Notes& notes) {
  if (metadata.nvm_header.empty()) return;
  notes.emplace_back("NVM's radial distortion is applied to the observations");
  if (!metadata.nvm_tail.empty() && metadata.nvm_tail[0] != '0' && metadata.nvm_tail[0] != '#') {
    notes.emplace_back("only the NVM file's first model is converted");
  }
}

}  // namespace

fs::path model_root(const fs::path& path) {
  std::error_code missing;
  if (path.stem() != "cameras" && path.stem() != "images" && path.stem() != "points3D") return path;
  const fs::path folder = absolute(path, missing).parent_path();
  const auto has = [&](const char* stem) {
    return exists(colmap_file(folder, stem, path.extension() == ".bin"), missing);
  };
  return !is_directory(path, missing) && has("cameras") && has("images") ? folder : path;
}

Model read_model(const fs::path& path, int threads) {
  try {
    ThreadPool pool(threads);
    Model model = is_directory(path) ? read_folder(path, pool) : read_file(path, pool);
    try {
      model.problem.validate();
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", path.string(), error.what()));
    }
    return model;
  } catch (const fs::filesystem_error& error) {
    throw InputError(fmt::format("{}: cannot read: {}", path.string(), error.code().message()));
  }
}

std::vector<std::string> write_model(const Model& model, const fs::path& path, std::optional<Format> format,
                                     int threads) {
  model.problem.validate();
  const Format target = format.value_or(model.format);
  Notes notes;
  if (const Metadata& metadata = metadata_of(model); target != Format::nvm) note_nvm_losses(metadata, notes);
  ThreadPool pool(threads);
  switch (target) {
    case Format::bal: write_bal(model, path, pool, notes); break;
    case Format::bundler: write_bundler(model, path, pool, notes); break;
    case Format::nvm: write_nvm(model, path, pool, notes); break;
    case Format::ply: write_ply(model, path, notes); break;
    case Format::colmap_binary:
    case Format::colmap_text: write_colmap(model, path, target == Format::colmap_binary, pool, notes); break;
  }
  return notes;
}

}  // namespace ba_gpu
