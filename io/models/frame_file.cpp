#include "io/models/frame_file.h"

#include <fstream>
#include <sstream>

#include "ba_gpu/error.h"
#include "io/bytes/output_file.h"
#include "io/bytes/streams.h"

namespace ba_gpu {

std::filesystem::path frame_path(const std::filesystem::path& model) {
  std::error_code ignored;
  if (is_stream(model)) return {};
  return is_directory(model, ignored) ? model / "frame.json" : std::filesystem::path(model.string() + ".frame.json");
}

std::string read_frame(const std::filesystem::path& model) {
  if (std::error_code ignored; !is_regular_file(frame_path(model), ignored)) return {};
  std::ostringstream text;
  text << std::ifstream(frame_path(model)).rdbuf();
  return text.str().find("\"source_systems\"") == std::string::npos ? "" : text.str();
}

bool write_frame(const std::filesystem::path& model, const std::string& frame) {
  const std::filesystem::path path = frame_path(model);
  if (path.empty() || read_frame(model) == frame) return false;
  if (!frame.empty()) {
    write_file(path, frame);
    return false;
  }
  if (std::error_code error; !remove(path, error)) {
    throw InputError(
        fmt::format("{}: it is of an earlier model, but cannot be deleted: {}", path.string(), error.message()));
  }
  return true;
}

}  // namespace ba_gpu
