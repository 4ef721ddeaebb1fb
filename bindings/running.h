// What the files of _psgpu_cpu share.
#ifndef PSGPU_BINDINGS_RUNNING_H
#define PSGPU_BINDINGS_RUNNING_H

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <exception>

#include "cpu/kernels.h"

namespace py = pybind11;
namespace cpu = psgpu::cpu;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

inline void require(bool condition) {
  if (!condition) throw py::value_error("the arrays' shapes do not agree");
}

// Runs kernel(execution) without the GIL, taking it back now and then to notice Ctrl-C and to
// report progress.
template <class Kernel>
void run(int threads, const std::string& instruction_set, const py::object& progress,
         Kernel kernel) {
  using Clock = std::chrono::steady_clock;
  std::exception_ptr raised;
  auto due = Clock::now();
  const auto keep_going = [&](double share) {
    if (raised) return false;
    if (Clock::now() < due) return true;
    const py::gil_scoped_acquire gil;
    try {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      progress(share);
    } catch (...) {
      raised = std::current_exception();
    }
    due = Clock::now() + std::chrono::milliseconds(50);
    return !raised;
  };
  {
    const py::gil_scoped_release released;
    kernel(cpu::Execution{threads, instruction_set, keep_going});
  }
  if (raised) std::rethrow_exception(raised);
}

#endif
