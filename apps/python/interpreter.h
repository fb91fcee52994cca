#pragma once
// Giving up and taking back the interpreter's lock (the GIL).
//
// Once the interpreter has begun to shut down, it ends any other thread that asks for the lock, by unwinding its stack.
// That would run destructors which need the lock, and abort the process. Such a thread is made to sleep instead, until
// the process has ended, as Python itself does from 3.14 on.

#include <nanobind/nanobind.h>
#include <unistd.h>

#include <utility>

namespace ba_gpu::python {

namespace nb = nanobind;

/// `call` must use Python's C API alone, so that only the end of the thread can unwind it.
template <class Call>
void sleep_if_ended_in(const Call& call) {
  struct Guard {
    bool is_unwinding = true;
    ~Guard() {
      while (is_unwinding) pause();  // NOLINT(bugprone-infinite-loop)
    }
  } guard;
  call();
  guard.is_unwinding = false;
}

/// This thread's state while it has given the lock up; otherwise null.
inline thread_local PyThreadState* state_while_unlocked = nullptr;

inline void unlock() { state_while_unlocked = PyEval_SaveThread(); }
inline void lock() {
  sleep_if_ended_in([] { PyEval_RestoreThread(std::exchange(state_while_unlocked, nullptr)); });
}

/// Lets other threads run while it lives.
struct Unlocked {
  Unlocked() { unlock(); }
  Unlocked(const Unlocked&) = delete;
  ~Unlocked() { lock(); }
};

/// Holds the lock while it lives, on a thread that Python has called into.
class Locked {
 public:
  Locked() {
    if (was_unlocked_) lock();
  }
  Locked(const Locked&) = delete;
  ~Locked() {
    if (was_unlocked_) unlock();
  }

 private:
  bool was_unlocked_ = state_while_unlocked != nullptr;
};

/// function(argument). Python code may give the lock up at any time.
inline nb::object call(const nb::handle& function, const nb::handle& argument) {
  PyObject* result = nullptr;
  sleep_if_ended_in([&] { result = PyObject_CallFunctionObjArgs(function.ptr(), argument.ptr(), nullptr); });
  if (result == nullptr) throw nb::python_error();
  return nb::steal(result);
}

}  // namespace ba_gpu::python
