#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "support/buffer.h"

namespace ba_gpu {

/// A file in memory. Every reader of text gets its bytes here.
class InputFile {
 public:
  /// Undoes gzip and bzip2. Text also loses its byte-order mark, and UTF-16 becomes UTF-8.
  static InputFile text(const std::filesystem::path& path);
  static InputFile binary(const std::filesystem::path& path);

  /// A stretch of a plain text file, as it is. Errors give the lines of the whole.
  static InputFile slice(const std::filesystem::path& path, std::uint64_t first, std::size_t size);

  [[nodiscard]] std::string_view bytes() const { return decoded_.empty() ? view_ : decoded_; }

  /// Throws InputError naming the file, and the line or byte where `at` points.
  [[noreturn]] void fail(const char* at, std::string_view cause) const;

 private:
  InputFile() = default;
  explicit InputFile(const std::filesystem::path& path);
  void replace(std::string bytes);

  std::string name_;
  bool is_text_ = false;
  std::uint64_t first_ = 0;
  Buffer<char> raw_;
  std::string_view view_;
  std::string decoded_;
};

}  // namespace ba_gpu
