#pragma once
// COLMAP's binary and text files hold the same records in the same order. These streams hide which is in use, so
// that each record is read, and written, by one piece of code.

#include "io/bytes/byte_reader.h"
#include "io/bytes/output_file.h"
#include "io/bytes/scanner.h"
#include "io/models/metadata.h"

namespace ba_gpu {

inline constexpr std::uint64_t kNoPoint = ~0ULL;

inline std::filesystem::path colmap_file(const std::filesystem::path& folder, const std::string& stem, bool binary) {
  return folder / (stem + (binary ? ".bin" : ".txt"));
}

class ColmapReader {
 public:
  /// `least_bytes` is the size of the smallest binary record.
  ColmapReader(const std::filesystem::path& folder, const std::string& stem, bool binary, std::size_t least_bytes);
  ColmapReader(const ColmapReader&) = delete;

  /// Of a binary file: the place of the record that is about to be read, for another reader to go on from there.
  struct Mark {
    std::uint64_t byte;
    std::size_t records_left;
  };
  [[nodiscard]] Mark mark() const { return {bytes_->position(), records_left_ + 1}; }
  void go_to(const Mark& mark) { bytes_->seek(mark.byte), records_left_ = mark.records_left; }

  /// Moves to the next record, after checking that nothing is left of the last.
  bool next_record();
  /// Moves to an image's line of keypoints, which may be empty or missing.
  void keypoint_line();

  template <class T>
  T whole(std::string_view what) {
    return line_ ? static_cast<T>(
                       line_->index(what, std::min<std::uint64_t>(std::numeric_limits<T>::max(), kNoPoint - 1) + 1))
                 : raw<T>(what);
  }
  double number(std::string_view what) {
    if (line_) return line_->number(what);
    const auto value = raw<double>(what);
    if (!std::isfinite(value)) refuse_number(what, value);
    return value;
  }
  /// A number that is not used, and so need not be finite.
  void skip_number(std::string_view what);
  std::uint64_t point_id() { return line_ ? spelled_point_id() : raw<std::uint64_t>("a keypoint's point id"); }
  Pose pose();
  CameraModel model();
  Sensor sensor();
  std::string name();

  /// The length of a list that binary files store and text files leave to the end of the line.
  std::size_t list(std::string_view what, std::size_t item_bytes, std::size_t item_words);

  /// Of a binary file.
  void skip(std::size_t bytes) { bytes_->seek(bytes_->position() + bytes); }
  [[nodiscard]] std::size_t records_left() const { return records_left_; }

  [[noreturn]] void fail(std::string_view cause) const;

 private:
  template <class T>
  T raw(std::string_view what) {
    return bytes_->get<T>(what);
  }
  std::uint64_t spelled_point_id();
  [[noreturn]] void refuse_number(std::string_view what, double value) const;

  std::unique_ptr<ByteReader> bytes_;  // Either it, or the next two.
  std::unique_ptr<InputFile> text_;
  std::unique_ptr<Scanner> lines_;
  std::size_t records_left_ = 0;
  std::optional<Scanner> line_;
};

/// Appends records to a text.
class ColmapRecords {
 public:
  ColmapRecords(Text& text, bool binary) : text_(text), binary_(binary) {}

  template <class T>
  void put(T value) {
    if (binary_) {
      const std::size_t size = text_.size();
      text_.resize(size + sizeof value);
      std::memcpy(text_.data() + size, &value, sizeof value);
    } else if constexpr (std::is_same_v<T, std::uint64_t>) {
      put_word(value == kNoPoint ? "-1" : std::to_string(value));
    } else {
      append_all(text_, value);
    }
  }
  void put(const Pose& pose);
  void put(CameraModel model);
  void put(Sensor sensor);
  void put_name(const std::string& name);
  void put_list(std::uint64_t length) {
    if (binary_) put(length);
  }
  void end_record() {
    if (!binary_) end_line(text_);
  }

 private:
  void put_word(std::string_view word);

  Text& text_;
  bool binary_;
};

class ColmapWriter {
 public:
  ColmapWriter(const std::filesystem::path& folder, const std::string& stem, bool binary, std::size_t records,
               std::string_view columns);

  /// Calls put(records, k) for each of `count` records, side by side, `per_piece` at a time.
  void add(std::size_t count, std::size_t per_piece, ThreadPool& pool,
           FunctionRef<void(ColmapRecords&, std::size_t)> put);
  OutputFile& file() { return file_; }

 private:
  bool binary_;
  OutputFile file_;
};

}  // namespace ba_gpu
