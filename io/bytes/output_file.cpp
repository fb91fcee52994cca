#include "io/bytes/output_file.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <charconv>
#include <cstring>
#include <utility>

#include "ba_gpu/error.h"
#include "io/bytes/streams.h"
#include "support/number_text.h"

namespace ba_gpu {
namespace {

template <class Number>
void append_number(Text& text, Number value) {
  char digits[kLongestNumber + 1];
  char* end = print_number(digits, value);
  *end++ = ' ';
  text.append(digits, end);
}

constexpr std::string_view kPartialStart = ".ba_gpu-", kPartialEnd = ".partial";

/// A writer keeps its partial file locked, so one that can be locked was left by a process that is gone.
void clear_partial_files(const std::filesystem::path& folder) {
  const std::unique_ptr<DIR, int (*)(DIR*)> entries(opendir(folder.empty() ? "." : folder.c_str()), closedir);
  while (const dirent* entry = entries ? readdir(entries.get()) : nullptr) {
    const std::string_view name = entry->d_name;
    if (!name.starts_with(kPartialStart) || !name.ends_with(kPartialEnd)) continue;
    const int file = openat(dirfd(entries.get()), entry->d_name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (file < 0) continue;
    if (flock(file, LOCK_EX | LOCK_NB) == 0) unlinkat(dirfd(entries.get()), entry->d_name, 0);
    close(file);
  }
}

/// A new, locked file; or -1, with errno at EEXIST if another name is worth a try.
int create_locked(const std::filesystem::path& path) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  struct stat locked {};
  if (file < 0 || flock(file, LOCK_EX) != 0 || fstat(file, &locked) != 0 || locked.st_nlink > 0) return file;
  close(file);  // Another writer cleared it just before the lock.
  errno = EEXIST;
  return -1;
}

}  // namespace

void append(Text& text, double value) { append_number(text, value); }
void append(Text& text, long long value) { append_number(text, value); }

void end_line(Text& text) {
  if (text.size() > 0 && text[text.size() - 1] == ' ') text.resize(text.size() - 1);
  text.push_back('\n');
}

OutputFile::OutputFile(const std::filesystem::path& path, Compression compression)
    : path_(path), compression_(compression) {
  struct stat old {};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (const int held = output_descriptor(path); held >= 0) {
    descriptor_ = fcntl(held, F_DUPFD_CLOEXEC, 0);
  } else if (exists && !S_ISREG(old.st_mode)) {  // A pipe or a device cannot be replaced.
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    std::error_code unresolved;
    if (const auto target = std::filesystem::canonical(path, unresolved); !unresolved) path_ = target;
    clear_partial_files(path_.parent_path());
    static std::atomic<unsigned> made{0};
    do {
      temporary_ = path_.parent_path() / fmt::format("{}{}-{}{}", kPartialStart, getpid(), made++, kPartialEnd);
      lock_ = create_locked(temporary_);
    } while (lock_ < 0 && errno == EEXIST);
    if (lock_ >= 0) descriptor_ = fcntl(lock_, F_DUPFD_CLOEXEC, 0);
    if (lock_ >= 0 && descriptor_ < 0) close(lock_);
    if (exists && descriptor_ >= 0) fchmod(descriptor_, old.st_mode & 0777);
  }
  if (descriptor_ < 0) fail();
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
  if (lock_ >= 0) close(lock_);
}

void OutputFile::fail() const {
  throw InputError(fmt::format("{}: cannot write: {}", path_.string(), std::strerror(errno)));
}

void OutputFile::put(std::string_view encoded) {
  while (!encoded.empty()) {
    const ssize_t written = ::write(descriptor_, encoded.data(), encoded.size());
    if (written < 0 && errno != EINTR) fail();
    if (written > 0) encoded.remove_prefix(written);
  }
}

void OutputFile::write(std::string_view bytes) {
  if (compression_ == Compression::none) return put(bytes);
  constexpr std::size_t kPiece = 1 << 24;
  for (std::size_t first = 0; first < bytes.size(); first += kPiece)
    put(compress(bytes.substr(first, kPiece), compression_));
}

void OutputFile::write_records(std::size_t count, ThreadPool& pool, FunctionRef<void(Text&, std::size_t)> record) {
  constexpr std::size_t kRecordsPerPiece = 8192;
  std::vector<Text> pieces(2 * static_cast<std::size_t>(pool.size()));
  for (std::size_t done = 0; done < count; done += pieces.size() * kRecordsPerPiece) {
    pool.run_ranges(std::min(count - done, pieces.size() * kRecordsPerPiece), kRecordsPerPiece,
                    [&](std::size_t first, std::size_t last) {
                      Text text =
                          std::move(pieces[first / kRecordsPerPiece]);  // Off the cache lines of its neighbours.
                      for (std::size_t k = first; k < last; ++k) record(text, done + k);
                      if (compression_ != Compression::none) {
                        const std::string packed = compress({text.data(), text.size()}, compression_);
                        text.clear();
                        text.append(packed);
                      }
                      pieces[first / kRecordsPerPiece] = std::move(text);
                    });
    for (Text& text : pieces) {
      put({text.data(), text.size()});
      text.clear();
    }
  }
}

void OutputFile::finish() {
  if (descriptor_ < 0) return;
  if (!temporary_.empty() && fsync(descriptor_) != 0) fail();
  if (close(std::exchange(descriptor_, -1)) != 0) fail();
}

void OutputFile::commit() {
  finish();
  if (!temporary_.empty() && rename(temporary_.c_str(), path_.c_str()) != 0) fail();
  temporary_.clear();
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  OutputFile file(path);
  file.write(bytes);
  file.commit();
}

}  // namespace ba_gpu
