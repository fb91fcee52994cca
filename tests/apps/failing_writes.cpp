// Preloaded into the program, it makes one call of write, fsync or rename fail as on a full disk. FAILING_WRITE is that
// call's number, from 0. The line on standard error tells a test that the program got so far.

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstdlib>

namespace {

bool fails_now() {
  static std::atomic<int> calls{0};
  const char* chosen = std::getenv("FAILING_WRITE");
  if (chosen == nullptr || calls++ != std::atoi(chosen)) return false;
  std::fputs("a write is made to fail\n", stderr);
  errno = ENOSPC;
  return true;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
#pragma GCC visibility push(default)
extern "C" {

ssize_t write(int file, const void* bytes, size_t count) {
  return file > STDERR_FILENO && fails_now() ? -1 : syscall(SYS_write, file, bytes, count);
}

int fsync(int file) { return fails_now() ? -1 : static_cast<int>(syscall(SYS_fsync, file)); }

int rename(const char* from, const char* to) noexcept {
  return fails_now() ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
