#include "io/bytes/compression.h"

#include <bzlib.h>
#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>
#include <new>

#include "ba_gpu/error.h"

namespace ba_gpu {
namespace {

constexpr int kGzipWindow = 15 + 16;
// A wide margin over the few times that numbers in text inflate. Small files are let through, however regular they are.
constexpr std::size_t kMostInflation = 200, kFreeBytes = 32 << 20;
enum class Status { more, end, corrupt };

struct Gunzip {
  using Byte = Bytef;
  z_stream stream{};
  Gunzip() {
    if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  }
  Gunzip(const Gunzip&) = delete;
  ~Gunzip() { inflateEnd(&stream); }
  Status step() {
    const int code = inflate(&stream, Z_NO_FLUSH);
    return code == Z_STREAM_END ? Status::end : code == Z_OK || code == Z_BUF_ERROR ? Status::more : Status::corrupt;
  }
};

struct Bunzip {
  using Byte = char;
  bz_stream stream{};
  Bunzip() {
    if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  Bunzip(const Bunzip&) = delete;
  ~Bunzip() { BZ2_bzDecompressEnd(&stream); }
  Status step() {
    const int code = BZ2_bzDecompress(&stream);
    return code == BZ_STREAM_END ? Status::end : code == BZ_OK ? Status::more : Status::corrupt;
  }
};

template <class Codec>
std::string decode_streams(std::string_view input, const std::string& name, const InflationWatch& watch) {
  const std::size_t packed = input.size();
  std::string output, piece(1 << 18, 0);
  while (input.find_first_not_of('\0') != input.npos) {
    Codec codec;
    for (Status status = Status::more; status != Status::end;) {
      const auto offered = static_cast<unsigned>(std::min<std::size_t>(input.size(), 1 << 30));
      codec.stream.next_in = reinterpret_cast<typename Codec::Byte*>(const_cast<char*>(input.data()));
      codec.stream.avail_in = offered;
      codec.stream.next_out = reinterpret_cast<typename Codec::Byte*>(piece.data());
      codec.stream.avail_out = static_cast<unsigned>(piece.size());
      status = codec.step();
      const std::size_t made = piece.size() - codec.stream.avail_out;
      if (status == Status::corrupt) throw InputError(fmt::format("{}: the compressed data is corrupt", name));
      if (status == Status::more && offered == 0 && made == 0)
        throw InputError(fmt::format("{}: the compressed data is cut short", name));
      input.remove_prefix(offered - codec.stream.avail_in);
      output.append(piece, 0, made);
      if (watch) watch(output);
      if (output.size() > kFreeBytes + kMostInflation * (packed - input.size())) {
        throw InputError(
            fmt::format("{}: it inflates over {} times, which is the limit; if it is sound, unpack it first", name,
                        kMostInflation));
      }
    }
  }
  return output;
}

}  // namespace

Compression compression_of_contents(std::string_view bytes) {
  return bytes.starts_with("\x1f\x8b") ? Compression::gzip
         : bytes.starts_with("BZh")    ? Compression::bzip2
                                       : Compression::none;
}

Compression compression_of_name(const std::filesystem::path& path) {
  return path.extension() == ".gz"    ? Compression::gzip
         : path.extension() == ".bz2" ? Compression::bzip2
                                      : Compression::none;
}

std::string decompress(std::string_view bytes, Compression kind, const std::string& name, const InflationWatch& watch) {
  return kind == Compression::gzip ? decode_streams<Gunzip>(bytes, name, watch)
                                   : decode_streams<Bunzip>(bytes, name, watch);
}

std::string compress(std::string_view bytes, Compression kind) {
  std::string output(bytes.size() + bytes.size() / 50 + 1024, 0);
  auto size = static_cast<unsigned>(output.size());
  char* input = const_cast<char*>(bytes.data());
  bool done = false;
  if (kind == Compression::bzip2) {
    done = BZ2_bzBuffToBuffCompress(output.data(), &size, input, static_cast<unsigned>(bytes.size()), 9, 0, 0) == BZ_OK;
  } else if (z_stream stream{}; deflateInit2(&stream, 4, Z_DEFLATED, kGzipWindow, 8, Z_DEFAULT_STRATEGY) == Z_OK) {
    stream.next_in = reinterpret_cast<Bytef*>(input);
    stream.avail_in = static_cast<unsigned>(bytes.size());
    stream.next_out = reinterpret_cast<Bytef*>(output.data());
    stream.avail_out = size;
    done = deflate(&stream, Z_FINISH) == Z_STREAM_END;
    size -= stream.avail_out;
    deflateEnd(&stream);
  }
  if (!done) throw std::bad_alloc();
  output.resize(size);
  return output;
}

}  // namespace ba_gpu
