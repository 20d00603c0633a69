// Releasing and taking the GIL, also in a daemon thread while the interpreter exits.
//
// Before 3.14, Python ends such a thread with pthread_exit when it next takes the GIL. That unwinds
// the stack, which aborts in a destructor and frees Python objects without the GIL. So the thread
// sleeps instead until the process ends, as it does from 3.14 on. pybind11's guards do not.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace planesde::bindings {

// Calls a function of Python's C API that may take the GIL. Those throw nothing of their own.
template <class Function, class... Arguments>
[[gnu::noinline]] auto or_sleep(Function function, Arguments... arguments) {
  struct Sleeper {
    bool unwound = true;
    ~Sleeper() {
      while (unwound) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  const auto result = function(arguments...);
  sleeper.unwound = false;
  return result;
}

// What this thread has put aside, while it is inside a WithoutGil.
inline thread_local PyThreadState* released_state = nullptr;

inline void take_gil(PyThreadState* state) {
  or_sleep([state] { return PyEval_RestoreThread(state), true; });
}

// Use this in place of py::gil_scoped_release.
class WithoutGil {
 public:
  WithoutGil() { released_state = PyEval_SaveThread(); }
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() { take_gil(std::exchange(released_state, nullptr)); }
};

// Use this in place of py::gil_scoped_acquire.
class WithGil {
 public:
  WithGil() : state_(std::exchange(released_state, nullptr)) {
    if (state_ != nullptr) {
      take_gil(state_);
    } else {
      ensured_ = or_sleep(PyGILState_Ensure);
    }
  }
  WithGil(const WithGil&) = delete;
  ~WithGil() {
    if (state_ != nullptr) {
      released_state = PyEval_SaveThread();
    } else {
      PyGILState_Release(ensured_);
    }
  }

 private:
  PyThreadState* state_;
  PyGILState_STATE ensured_{};
};

// function(argument). Python code gives up the GIL now and then, and has to take it again.
inline pybind11::object call_python(pybind11::handle function, pybind11::handle argument) {
  PyObject* result = or_sleep(PyObject_CallOneArg, function.ptr(), argument.ptr());
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

}  // namespace planesde::bindings
