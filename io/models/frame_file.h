#pragma once
// The file that says which coordinate frame a surveyed model is in. It lies in a COLMAP folder, or beside a file.

#include <filesystem>
#include <string>

namespace ba_gpu {

/// Where the frame of the model at this path belongs, as the model is now a folder or a file. Empty for a stream.
std::filesystem::path frame_path(const std::filesystem::path& model);

/// The file's text; empty if there is none, or if it is another program's.
std::string read_frame(const std::filesystem::path& model);

/// Call when the model has been written. Without a `frame`, that of an earlier model at this path is deleted; it
/// returns whether there was one. Throws InputError.
bool write_frame(const std::filesystem::path& model, const std::string& frame);

}  // namespace ba_gpu
