#pragma once

#include <fmt/format.h>

#include <filesystem>
#include <string>

#include "io/bytes/compression.h"
#include "support/function_ref.h"
#include "support/thread_pool.h"

namespace ba_gpu {

using Text = fmt::memory_buffer;

/// Appends numbers, each followed by a space, with the fewest digits that read back the same.
void append(Text& text, double value);
void append(Text& text, long long value);
template <class... Values>
void append_all(Text& text, Values... values) {
  (append(text, static_cast<std::conditional_t<std::is_integral_v<Values>, long long, double>>(values)), ...);
}
/// Turns the last space into a newline.
void end_line(Text& text);
template <class... Values>
void append_line(Text& text, Values... values) {
  append_all(text, values...);
  end_line(text);
}

/// Written beside its destination and renamed by commit(), so that the old file stays whole whatever happens.
/// Pipes, devices and open descriptors such as /dev/stdout are written in place.
/// A name that ends in .gz or .bz2 is compressed. Failures throw InputError.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path) : OutputFile(path, compression_of_name(path)) {}
  OutputFile(const std::filesystem::path& path, Compression compression);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  void write(const Text& text) { write({text.data(), text.size()}); }
  /// Writes record(text, k) for every k, formatted side by side, `per_piece` at a time.
  void write_records(std::size_t count, ThreadPool& pool, FunctionRef<void(Text&, std::size_t)> record,
                     std::size_t per_piece = 8192);

  /// Gets everything onto the disk. Several files that belong together are all finished before any is committed.
  void finish();
  void commit();

 private:
  void put(std::string_view encoded);
  [[noreturn]] void fail() const;

  std::filesystem::path path_, temporary_;
  Compression compression_;
  int descriptor_ = -1;
  std::int64_t written_ = 0, sent_ = 0;  // In bytes; the latter are on their way to the disk.
  int lock_ = -1;                        // Of the temporary file, held until it has been renamed.
};

void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace ba_gpu
