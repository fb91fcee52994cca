#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace ba_gpu {

enum class Compression { none, gzip, bzip2 };

Compression compression_of_contents(std::string_view bytes);
Compression compression_of_name(const std::filesystem::path& path);

/// Reads any number of streams, one after another. Throws InputError with `name` for a cut or corrupt one.
std::string decompress(std::string_view bytes, Compression kind, const std::string& name);

/// One complete stream. Streams may be joined, which lets pieces be compressed side by side.
std::string compress(std::string_view bytes, Compression kind);

}  // namespace ba_gpu
