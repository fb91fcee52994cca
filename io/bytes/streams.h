#pragma once
// Paths that stand for a descriptor which is already open. Opening such a path anew would lose the descriptor's
// position and its appending, and fails for a socket.

#include <filesystem>

namespace ba_gpu {

/// The descriptor that /dev/stdin, /dev/stdout, /dev/stderr, /dev/fd/N or /proc/self/fd/N names; otherwise -1.
int named_descriptor(const std::filesystem::path& path);

/// The same, or else standard output or error if `path` is the very file that they go to.
int output_descriptor(const std::filesystem::path& path);

/// Whether it is a descriptor, a pipe or a device, which has no folder to put other files in.
bool is_stream(const std::filesystem::path& path);

}  // namespace ba_gpu
