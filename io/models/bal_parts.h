#pragma once
// Bundle Adjustment in the Large: three counts, four numbers an observation, nine a camera, three a point. Lines mean
// nothing, so any stretch of the body can be read once the words before it have been counted.

#include "io/bytes/output_file.h"
#include "io/bytes/pieces.h"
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

/// A stretch of the body that starts with a space and ends between words.
class BalWords {
 public:
  BalWords(const InputFile& file, std::string_view text, ThreadPool& pool);

  [[nodiscard]] std::size_t size() const {
    return pieces_.empty() ? 0 : pieces_.back().first_word + pieces_.back().words;
  }

  /// Calls put(number, value) for each, side by side, if `first` words come before. Throws the earliest error.
  template <class Put>
  void read(const BalHeader& header, std::size_t first, const Put& put) const {
    read_pieces(pieces_.size(), pool_, [&](std::size_t k) {
      const Piece& piece = pieces_[k];
      Scanner in(file_, piece.text, "file");
      for (std::size_t word = first + piece.first_word, last = word + piece.words; word < last; ++word)
        put(word, header.read(in, word));
    });
  }

 private:
  struct Piece {
    std::string_view text;
    std::size_t first_word = 0, words = 0;
  };

  const InputFile& file_;
  ThreadPool& pool_;
  std::vector<Piece> pieces_;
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
