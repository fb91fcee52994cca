#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

#include "io/bytes/input_file.h"
#include "support/number_text.h"

namespace ba_gpu {

/// A lambda, so that algorithms inline it.
inline constexpr auto is_space = [](char c) { return c == ' ' || static_cast<unsigned char>(c - '\t') <= '\r' - '\t'; };

/// Reads words and numbers from a stretch of a text file, whatever the locale. `what` names the expected item
/// in errors.
class Scanner {
 public:
  explicit Scanner(const InputFile& file) : Scanner(file, file.bytes(), "file") {}
  Scanner(const InputFile& file, std::string_view text, const char* unit)
      : file_(&file), begin_(text.data()), at_(text.data()), end_(text.data() + text.size()), last_(at_), unit_(unit) {}

  bool at_end() {
    while (at_ != end_ && is_space(*at_)) ++at_;
    return at_ == end_;
  }

  /// These two leave the position alone when they fail.
  [[gnu::always_inline]] bool try_number(double& value) {
    if (at_end()) return false;
    const bool plus = *at_ == '+' && at_ + 1 != end_ && at_[1] != '-';
    const char* stop = parse_number(plus ? at_ + 1 : at_, end_, value);
    return stop != nullptr && std::isfinite(value) && take(stop);
  }
  bool try_index(std::uint64_t& value, std::uint64_t limit) {
    if (at_end()) return false;
    const char* stop = at_;
    for (value = 0; stop != end_ && *stop >= '0' && *stop <= '9' && stop - at_ < 19; ++stop)
      value = 10 * value + (*stop - '0');
    return (value < limit && take(stop)) || try_unusual_index(value, limit);
  }

  double number(std::string_view what);
  /// A whole number below `limit`.
  std::uint64_t index(std::string_view what, std::uint64_t limit);
  /// How many items follow, refused if the text that is left cannot hold that many of `least_words` words.
  std::size_t count(std::string_view what, std::size_t least_words);
  std::string_view word(std::string_view what);
  [[nodiscard]] std::string_view peek();
  /// All that is left, without the space round it.
  std::string_view rest();
  /// All of a line, with the space round it.
  [[nodiscard]] std::string_view whole() const { return {begin_, end_}; }
  void expect_end();
  [[nodiscard]] std::size_t words_left() const;

  /// The next line, whatever it holds; and the next one that is neither blank nor a # comment.
  std::optional<Scanner> raw_line();
  std::optional<Scanner> line();

  /// Throws InputError for the line of the last item read.
  [[noreturn]] void fail(std::string_view cause) const { file_->fail(last_, cause); }
  [[nodiscard]] const char* position() const { return at_; }

 private:
  bool take(const char* stop) {
    if (stop == at_ || (stop != end_ && !is_space(*stop))) return false;
    last_ = at_;
    at_ = stop;
    return true;
  }
  bool try_unusual_index(std::uint64_t& value, std::uint64_t limit);
  [[noreturn]] void reject(std::string_view what, std::string_view expected);

  const InputFile* file_;
  const char *begin_, *at_, *end_, *last_;
  const char* unit_;
};

/// A word as it may stand in a message: short, with unprintable bytes spelled out.
std::string printable(std::string_view word);

}  // namespace ba_gpu
