#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

namespace ba_gpu {

enum class Compression { none, gzip, bzip2 };

Compression compression_of_contents(std::string_view bytes);
Compression compression_of_name(const std::filesystem::path& path);

/// Sees all that has been inflated so far, again and again, and throws to stop it.
using InflationWatch = std::function<void(std::string_view)>;

/// Reads any number of streams, one after another, and any zeros that pad the last. Throws InputError with `name` for
/// one that is cut or corrupt, or that inflates far more than real data does.
std::string decompress(std::string_view bytes, Compression kind, const std::string& name,
                       const InflationWatch& watch = {});

/// One complete stream. Streams may be joined, which lets pieces be compressed side by side.
std::string compress(std::string_view bytes, Compression kind);

}  // namespace ba_gpu
