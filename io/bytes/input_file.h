#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "io/bytes/compression.h"
#include "support/buffer.h"

namespace ba_gpu {

/// A file in memory. Every reader of text gets its bytes here.
class InputFile {
 public:
  /// Sees the start of a long file before the rest is read. It throws, or returns the most bytes that such a file has.
  using Judge = std::function<std::uint64_t(const InputFile& head)>;

  /// Undoes gzip and bzip2. Text also loses its byte-order mark, and UTF-16 becomes UTF-8.
  static InputFile text(const std::filesystem::path& path, const Judge& judge = {});
  /// Undoes only gzip and bzip2, for a file that starts as text and may go on as binary. clean_text() does the rest.
  static InputFile unpacked(const std::filesystem::path& path, const Judge& judge = {});
  static InputFile binary(const std::filesystem::path& path);

  /// A stretch of a plain text file, as it is. Errors give the lines of the whole.
  static InputFile slice(const std::filesystem::path& path, std::uint64_t first, std::size_t size);

  void clean_text();

  [[nodiscard]] std::string_view bytes() const { return decoded_.empty() ? view_ : decoded_; }

  /// Throws InputError naming the file, and the line or byte where `at` points.
  [[noreturn]] void fail(const char* at, std::string_view cause) const;

 private:
  InputFile() = default;
  InputFile(const std::filesystem::path& path, const InflationWatch& watch);
  void replace(std::string bytes);

  std::string name_;
  bool is_text_ = false;
  std::uint64_t first_ = 0;
  Buffer<char> raw_;
  std::string_view view_;
  std::string decoded_;
};

}  // namespace ba_gpu
