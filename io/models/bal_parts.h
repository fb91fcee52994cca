#pragma once
// Bundle Adjustment in the Large: three counts, four numbers an observation, nine a camera, three a point. Lines mean
// nothing, so any stretch of the body can be read once the words before it have been counted.

#include "io/bytes/output_file.h"
#include "io/bytes/scanner.h"
#include "io/models/flat_cameras.h"

namespace ba_gpu {

struct BalHeader {
  /// Leaves `in` behind it.
  explicit BalHeader(Scanner& in);

  [[nodiscard]] std::size_t first_camera_word() const { return 4 * observations; }
  [[nodiscard]] std::size_t first_point_word() const { return first_camera_word() + 9 * cameras; }
  [[nodiscard]] std::size_t words() const { return first_point_word() + 3 * points; }
  [[nodiscard]] std::string shortfall(std::size_t held) const;

  /// The value of the body's word of this number. Fails at `in` if it is not valid there.
  double read(Scanner& in, std::size_t word) const {
    double value = 0;
    std::uint64_t index = 0;
    const bool is_index = word < first_camera_word() && word % 4 < 2;
    if (is_index && in.try_index(index, word % 4 == 0 ? cameras : points)) return static_cast<double>(index);
    if (is_index || word >= words() || !in.try_number(value)) reject(in, word);
    return value;
  }

  std::size_t cameras, points, observations;

 private:
  void reject(Scanner& in, std::size_t word) const;
};

/// Whether it is a BAL file of which any stretch can be read as it is: not compressed, in ASCII, without a comment.
bool is_plain_bal(const std::filesystem::path& path);

/// A stretch of the body that starts with a space and ends between words.
class BalWords {
 public:
  /// From `body` to the end of a file in memory.
  BalWords(const InputFile& file, const char* body, ThreadPool& pool);
  /// From the first space at byte `first` or after it, to the first at `last` or after it. The file is read a piece at
  /// a time, twice, which is quicker than having the system clear memory for all of it.
  BalWords(std::filesystem::path plain_file, std::uint64_t first, std::uint64_t last, ThreadPool& pool);

  [[nodiscard]] std::size_t size() const { return first_word_.back(); }

  /// Calls put(number, value) for each, side by side, if `first` words come before. Throws the earliest error.
  template <class Put>
  void read(const BalHeader& header, std::size_t first, const Put& put) const {
    for_each_piece([&](std::size_t k, Scanner in) {
      for (std::size_t word = first + first_word_[k], last = first + first_word_[k + 1]; word < last; ++word)
        put(word, header.read(in, word));
      if (!in.at_end()) in.fail("the file has changed while it was read");
    });
  }

  [[noreturn]] void fail_at_end(std::string_view cause) const;

 private:
  void count_words();
  void for_each_piece(FunctionRef<void(std::size_t, Scanner)> work) const;

  const InputFile* file_ = nullptr;  // Either it, or the path.
  std::filesystem::path path_;
  ThreadPool& pool_;
  std::vector<std::uint64_t> edges_;  // Of the pieces, in bytes.
  std::vector<std::size_t> first_word_;
};

/// Gives the model its images, from nine values each.
void add_bal_cameras(Model& model, const std::vector<double>& values);

/// The pixel is the engine's, with y down.
inline void append_bal_observation(Text& text, const Observation& seen) {
  append_line(text, seen.image, seen.point, seen.x, -seen.y);
}
inline void append_bal_point(Text& text, const Point& point) {
  for (const double value : point) append_line(text, value);
}
void append_bal_camera(Text& text, const Model& model, const FlatCameras& cameras, std::size_t image);

}  // namespace ba_gpu
