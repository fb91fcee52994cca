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
#include "support/portable.h"

namespace ba_gpu {
namespace {

template <class Number>
void append_number(Text& text, Number value) {
  text.reserve(text.size() + kLongestNumber + 1);
  char* end = print_number(text.data() + text.size(), value);
  *end++ = ' ';
  text.resize(end - text.data());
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
  if (text.size() == 0 || text[text.size() - 1] != ' ') return text.push_back('\n');
  text[text.size() - 1] = '\n';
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
    if (written > 0) encoded.remove_prefix(written), written_ += written;
  }
  // The disk starts now, so that finish() has little to wait for. That reports any failure.
  constexpr off_t kStretch = 8 << 20;
  if (const off_t whole = written_ / kStretch * kStretch; !temporary_.empty() && whole > sent_) {
    sync_file_range(descriptor_, sent_, whole - sent_, SYNC_FILE_RANGE_WRITE);
    sent_ = whole;
  }
}

void OutputFile::write(std::string_view bytes) {
  if (compression_ == Compression::none) return put(bytes);
  constexpr std::size_t kPiece = 1 << 24;
  for (std::size_t first = 0; first < bytes.size(); first += kPiece)
    put(compress(bytes.substr(first, kPiece), compression_));
}

void OutputFile::write_records(std::size_t count, ThreadPool& pool, FunctionRef<void(Text&, std::size_t)> record,
                               std::size_t per_piece) {
  std::vector<Text> pieces(pool.size());
  pool.run_then_commit(
      ceil_div(count, per_piece),
      [&](std::size_t piece, int worker) {
        Text text = std::move(pieces[worker]);  // Off the cache lines of its neighbours.
        text.clear();
        for (std::size_t k = piece * per_piece; k < std::min(count, (piece + 1) * per_piece); ++k) record(text, k);
        if (compression_ != Compression::none) {
          const std::string packed = compress({text.data(), text.size()}, compression_);
          text.clear();
          text.append(packed);
        }
        pieces[worker] = std::move(text);
      },
      [&](std::size_t, int worker) {
        put({pieces[worker].data(), pieces[worker].size()});
      });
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
