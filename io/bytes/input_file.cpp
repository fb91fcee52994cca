#include "io/bytes/input_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <iconv.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <optional>

#include "ba_gpu/error.h"
#include "io/bytes/byte_reader.h"
#include "io/bytes/streams.h"

namespace ba_gpu {
namespace {

/// The wide encoding that a byte-order mark, or the zeros between ASCII characters, point to.
const char* wide_encoding(std::string_view s) {
  using namespace std::string_view_literals;
  if (s.size() < 4) return nullptr;
  if (s.starts_with("\xff\xfe\0\0"sv) || s.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
  if (s.starts_with("\xff\xfe") || s.starts_with("\xfe\xff")) return "UTF-16";
  if (s[0] != 0 && s[1] == 0 && s[2] != 0 && s[3] == 0) return "UTF-16LE";
  return s[0] == 0 && s[1] != 0 && s[2] == 0 && s[3] != 0 ? "UTF-16BE" : nullptr;
}

std::string to_utf8(std::string_view wide, const char* encoding, const std::string& name) {
  std::string narrow(wide.size() * 2, 0);
  char *in = const_cast<char*>(wide.data()), *out = narrow.data();
  std::size_t in_left = wide.size(), out_left = narrow.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) != -1) {
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
  }
  if (in_left != 0)
    throw InputError(fmt::format("{}: byte {}: not valid {} text", name, wide.size() - in_left, encoding));
  narrow.resize(narrow.size() - out_left);
  return narrow;
}

constexpr std::size_t kHead = 1 << 16;

InputError too_large(const std::string& name) {
  return InputError(fmt::format("{}: it is too large for the memory that is available", name));
}

}  // namespace

InputFile::InputFile(const std::filesystem::path& path, const InflationWatch& watch) : name_(path.string()) {
  const auto refuse = [&] { return InputError(fmt::format("{}: cannot read: {}", name_, std::strerror(errno))); };
  const int held = named_descriptor(path);
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(
      held < 0 ? std::fopen(path.c_str(), "rbe") : fdopen(fcntl(held, F_DUPFD_CLOEXEC, 0), "rb"), std::fclose);
  if (!file) throw refuse();
  std::error_code not_regular;
  const std::uintmax_t expected = std::filesystem::file_size(path, not_regular);
  raw_ = Buffer<char>(kHead);
  std::size_t size = 0;
  while ((size += std::fread(raw_.data() + size, 1, raw_.size() - size, file.get())) == raw_.size()) {
    if (watch) watch({raw_.data(), size});
    Buffer<char> larger;
    try {
      larger = Buffer<char>(not_regular || expected < size ? 2 * size : expected + 1);
    } catch (const std::bad_alloc&) {
      throw too_large(name_);
    }
    std::copy_n(raw_.data(), size, larger.data());
    raw_ = std::move(larger);
  }
  if (std::ferror(file.get()) != 0) throw refuse();
  view_ = {raw_.data(), size};
}

void InputFile::replace(std::string bytes) {
  decoded_ = std::move(bytes);
  view_ = "";
  raw_ = {};
}

InputFile InputFile::binary(const std::filesystem::path& path) { return {path, {}}; }

InputFile InputFile::unpacked(const std::filesystem::path& path, const Judge& judge) {
  std::optional<std::uint64_t> most;
  const auto watch = [&](std::string_view so_far) {
    if (so_far.size() < kHead) return;
    if (!most) {
      InputFile head;
      head.name_ = path.string();
      head.is_text_ = true;
      head.view_ = so_far.substr(0, kHead);
      const bool is_wide = wide_encoding(so_far) != nullptr;
      // The shortest header of a binary scan is longer than this.
      if (!is_wide && so_far.substr(0, 32).find('\0') != so_far.npos)
        throw InputError(fmt::format("{}: it is not text, nor any format that is read here", head.name_));
      most = judge && !is_wide ? judge(head) : UINT64_MAX;
    }
    if (so_far.size() > *most)
      throw InputError(fmt::format("{}: it goes on far past what its header's counts can fill", path.string()));
  };
  InputFile file(path, [&](std::string_view so_far) {
    if (compression_of_contents(so_far) == Compression::none) watch(so_far);
  });
  file.is_text_ = true;
  if (const Compression kind = compression_of_contents(file.bytes()); kind != Compression::none) {
    try {
      file.replace(decompress(file.bytes(), kind, file.name_, watch));
    } catch (const std::bad_alloc&) {
      throw too_large(file.name_);
    }
  }
  return file;
}

void InputFile::clean_text() {
  if (const char* encoding = wide_encoding(bytes())) replace(to_utf8(bytes(), encoding, name_));
  if (bytes().starts_with("\xef\xbb\xbf")) replace(std::string(bytes().substr(3)));
  if (bytes().ends_with('\x1a')) replace(std::string(bytes().substr(0, bytes().size() - 1)));
}

InputFile InputFile::text(const std::filesystem::path& path, const Judge& judge) {
  InputFile file = unpacked(path, judge);
  file.clean_text();
  return file;
}

InputFile InputFile::slice(const std::filesystem::path& path, std::uint64_t first, std::size_t size) {
  InputFile file;
  file.name_ = path.string();
  file.is_text_ = true;
  ByteReader in(path);
  in.seek(file.first_ = std::min(first, in.size()));
  file.raw_ = Buffer<char>(std::min<std::uint64_t>(size, in.left()));
  in.read(file.raw_.data(), file.raw_.size(), "its end");
  file.view_ = {file.raw_.data(), file.raw_.size()};
  return file;
}

void InputFile::fail(const char* at, std::string_view cause) const {
  const char* begin = bytes().data();
  if (!is_text_) throw InputError(fmt::format("{}: byte {}: {}", name_, at - begin, cause));
  auto feeds = std::count(begin, at, '\n'), returns = std::count(begin, at, '\r');
  constexpr std::uint64_t kPiece = 1 << 22;
  for (std::uint64_t done = 0; done < first_; done += kPiece) {
    const InputFile before = slice(name_, done, std::min(kPiece, first_ - done));
    feeds += std::ranges::count(before.bytes(), '\n');
    returns += std::ranges::count(before.bytes(), '\r');
  }
  throw InputError(fmt::format("{}:{}: {}", name_, 1 + std::max(feeds, returns), cause));
}

}  // namespace ba_gpu
