#include "io/bytes/streams.h"

#include <sys/stat.h>
#include <unistd.h>

#include <charconv>

namespace ba_gpu {

int named_descriptor(const std::filesystem::path& path) {
  const std::string_view name = path.native();
  if (name == "/dev/stdin") return STDIN_FILENO;
  if (name == "/dev/stdout") return STDOUT_FILENO;
  if (name == "/dev/stderr") return STDERR_FILENO;
  for (const std::string_view folder : {"/dev/fd/", "/proc/self/fd/"}) {
    int number = -1;
    const char* end = name.data() + name.size();
    if (name.starts_with(folder) && std::from_chars(name.data() + folder.size(), end, number).ptr == end) return number;
  }
  return -1;
}

int output_descriptor(const std::filesystem::path& path) {
  if (const int named = named_descriptor(path); named >= 0) return named;
  struct stat file {};
  if (stat(path.c_str(), &file) != 0) return -1;
  for (const int descriptor : {STDOUT_FILENO, STDERR_FILENO}) {
    struct stat held {};
    if (fstat(descriptor, &held) == 0 && held.st_dev == file.st_dev && held.st_ino == file.st_ino) return descriptor;
  }
  return -1;
}

bool is_stream(const std::filesystem::path& path) {
  std::error_code missing;
  return named_descriptor(path) >= 0 || is_other(path, missing);
}

}  // namespace ba_gpu
