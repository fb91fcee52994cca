#include "io/bytes/byte_reader.h"

#include <fmt/format.h>

#include "ba_gpu/error.h"

namespace ba_gpu {

ByteReader::ByteReader(const std::filesystem::path& path) : name_(path.string()), file_(nullptr, std::fclose) {
  std::error_code error;
  size_ = std::filesystem::file_size(path, error);
  if (!error) file_.reset(std::fopen(path.c_str(), "rbe"));
  if (!file_)
    throw InputError(fmt::format("{}: cannot read: {}", name_, error ? error.message() : std::strerror(errno)));
}

void ByteReader::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}: byte {}: {}", name_, position_, cause));
}

void ByteReader::fetch(void* to, std::size_t bytes) {
  if (fseeko(file_.get(), static_cast<off_t>(position_), SEEK_SET) != 0 ||
      std::fread(to, 1, bytes, file_.get()) != bytes)
    fail(std::feof(file_.get()) != 0 ? "the file has shrunk while it was read" : std::strerror(errno));
}

void ByteReader::read_afar(void* to, std::size_t bytes, std::string_view what) {
  constexpr std::size_t kWindow = 1 << 16;
  if (bytes > left()) fail(fmt::format("the file ends before {}", what));
  if (bytes >= kWindow) {
    fetch(to, bytes);
  } else if (bytes > 0) {
    window_.resize(std::min<std::uint64_t>(kWindow, left()));
    fetch(window_.data(), window_.size());
    window_first_ = position_;
    std::memcpy(to, window_.data(), bytes);
  }
  position_ += bytes;
}

}  // namespace ba_gpu
