#pragma once

#include <bit>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace ba_gpu {

static_assert(std::endian::native == std::endian::little, "binary files are copied as they are");

/// Reads a binary file through a small window. Failures throw InputError with the file's name.
class ByteReader {
 public:
  explicit ByteReader(const std::filesystem::path& path);

  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[nodiscard]] std::uint64_t position() const { return position_; }
  [[nodiscard]] std::uint64_t left() const { return size_ - position_; }
  void seek(std::uint64_t position) { position_ = std::min(position, size_); }

  /// `what` names the item, should the file end before it.
  void read(void* to, std::size_t bytes, std::string_view what) {
    if (position_ < window_first_ || position_ + bytes > window_first_ + window_.size())
      return read_afar(to, bytes, what);
    if (bytes > 0) std::memcpy(to, window_.data() + (position_ - window_first_), bytes);
    position_ += bytes;
  }
  template <class T>
  T get(std::string_view what) {
    T value;
    read(&value, sizeof value, what);
    return value;
  }

  /// For the present byte.
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  void read_afar(void* to, std::size_t bytes, std::string_view what);
  void fetch(void* to, std::size_t bytes);

  std::string name_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::uint64_t size_ = 0, position_ = 0, window_first_ = 0;
  std::vector<char> window_;
};

}  // namespace ba_gpu
