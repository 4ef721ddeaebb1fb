// The Python module _psgpu_cpu. psgpu/_backends/cpu.py is its only caller, and validates first.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <chrono>
#include <exception>

#include "cpu/kernels.h"
#include "semblance.h"

namespace py = pybind11;
namespace cpu = psgpu::cpu;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style>;

void require(bool condition) {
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

Array<float> semblance(Array<float> data, Array<float> offsets, double start, double dt,
                       Array<double> t0, Array<double> velocity, Array<double> gamma, int law,
                       int half_window, double mute, int shape_intervals, bool sharp, double band,
                       int threads, const std::string& instruction_set,
                       const py::object& progress) {
  require(data.ndim() == 2 && data.size() > 0 && data.shape(0) == offsets.size());
  const cpu::Scan scan = {data.data(),
                          offsets.data(),
                          int(data.shape(0)),
                          int(data.shape(1)),
                          start,
                          dt,
                          t0.data(),
                          velocity.data(),
                          gamma.data(),
                          int(t0.size()),
                          int(velocity.size()),
                          int(gamma.size()),
                          law,
                          half_window,
                          mute,
                          shape_intervals,
                          sharp,
                          band};
  Array<float> cube({t0.size(), velocity.size(), gamma.size()});
  float* cells = cube.mutable_data();
  run(threads, instruction_set, progress,
      [&](const cpu::Execution& execution) { cpu::semblance(scan, cells, execution); });
  return cube;
}

Array<float> reduce_cube(Array<float> cube, int width, int threads, const py::object& progress) {
  require(cube.ndim() == 3 && width > 0);
  Array<float> panels({cube.shape(0), cube.shape(1), py::ssize_t(psgpu::kPanels)});
  float* values = panels.mutable_data();
  run(threads, "", progress, [&](const cpu::Execution& execution) {
    cpu::reduce_cube(cube.data(), cube.shape(0) * cube.shape(1), int(cube.shape(2)), width, values,
                     execution);
  });
  return panels;
}

Array<float> group_factors(Array<float> energies, Array<float> offsets, Array<float> folds,
                           Array<float> shapes, float start, Array<float> cells, int threads,
                           const std::string& instruction_set, const py::object& progress) {
  require(energies.ndim() == 3 && shapes.ndim() == 2 && cells.ndim() == 2);
  require(offsets.size() == energies.shape(0) && folds.size() == offsets.size());
  const psgpu::Groups groups = {energies.data(),
                                offsets.data(),
                                folds.data(),
                                shapes.data(),
                                int(offsets.size()),
                                int(energies.shape(1)),
                                int(shapes.shape(1) - 1),
                                start};
  Array<float> factors(cells.shape(0));
  float* values = factors.mutable_data();
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::group_factors(groups, cells.data(), cells.shape(0), values, execution);
  });
  return factors;
}

py::tuple finish_cube(Array<float> sums, Array<int> cell_of_bin, int half_window, float scale,
                      Array<float> totals, int threads, const std::string& instruction_set,
                      const py::object& progress) {
  require(sums.ndim() == 4 && cell_of_bin.size() == sums.shape(0));
  const psgpu::Cube cube = {sums.data(),        cell_of_bin.data(), int(sums.shape(1)),
                            int(sums.shape(3)), half_window,        scale};
  const std::vector<py::ssize_t> shape = {sums.shape(0), sums.shape(1), sums.shape(3)};
  Array<float> stack(shape);
  Array<unsigned short> fold(shape), coherence(shape);
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::finish_cube(cube, int(shape[0]), stack.mutable_data(), fold.mutable_data(),
                     coherence.mutable_data(), totals.mutable_data(), execution);
  });
  return py::make_tuple(stack, fold, coherence);
}

// The model's tables, whole numbers and real numbers come in the order of its fields.
void stack_traces(Array<float> curves, Array<int> row_of_bin, Array<float> datum,
                  Array<int> bin_of_cell, Array<float> panels, std::array<int, 12> n,
                  std::array<float, 5> r, Array<float> data, Array<float> geometry,
                  Array<float> sums, int threads, const std::string& instruction_set,
                  const py::object& progress) {
  const psgpu::CcpModel model = {curves.data(), row_of_bin.data(),
                                 datum.data(),  bin_of_cell.data(),
                                 panels.data(), n[0],
                                 n[1],          n[2],
                                 n[3],          n[4],
                                 n[5],          n[6],
                                 n[7],          n[8],
                                 n[9],          n[10],
                                 r[0],          r[1],
                                 r[2],          r[3],
                                 r[4],          n[11]};
  require(data.ndim() == 2 && data.shape(1) == model.samples);
  require(size_t(geometry.nbytes()) == data.shape(0) * sizeof(psgpu::CcpTrace));
  require(sums.size() ==
          py::ssize_t(model.bin_count) * model.panel_count * psgpu::kCcpSums * model.times);
  const auto* traces = reinterpret_cast<const psgpu::CcpTrace*>(geometry.data());
  float* cells = sums.mutable_data();
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::stack_traces(model, data.data(), traces, int(data.shape(0)), cells, execution);
  });
}

void gather_traces(Array<float> places, Array<float> curves, std::array<int, 5> n,
                   std::array<float, 7> r, Array<float> data, Array<float> geometry,
                   Array<float> sums, int threads, const std::string& instruction_set,
                   const py::object& progress) {
  const psgpu::EomModel model = {places.data(), curves.data(), n[0], n[1], n[2], n[3], n[4],
                                 r[0],          r[1],          r[2], r[3], r[4], r[5], r[6]};
  const py::ssize_t count = places.shape(0);
  require(data.ndim() == 3 && data.shape(1) == model.phases && data.shape(2) == model.samples);
  require(size_t(geometry.nbytes()) == data.shape(0) * sizeof(psgpu::EomTrace));
  require(curves.size() == count * psgpu::kEomCurves * model.knots);
  require(sums.size() == count * model.planes * model.offsets * model.samples);
  const auto* traces = reinterpret_cast<const psgpu::EomTrace*>(geometry.data());
  float* cells = sums.mutable_data();
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::gather_traces(model, int(count), data.data(), traces, int(data.shape(0)), cells,
                       execution);
  });
}

Array<float> remap(Array<float> data, Array<float> places, int threads,
                   const py::object& progress) {
  require(data.ndim() == 2 && places.ndim() == 2);
  require(places.shape(0) == 1 || places.shape(0) == data.shape(0));
  const cpu::Remap job = {data.data(),        places.data(),        int(data.shape(0)),
                          int(data.shape(1)), int(places.shape(1)), places.shape(0) == 1};
  Array<float> mapped({data.shape(0), places.shape(1)});
  float* samples = mapped.mutable_data();
  run(threads, "", progress,
      [&](const cpu::Execution& execution) { cpu::remap(job, samples, execution); });
  return mapped;
}

}  // namespace

void add_reading(py::module_& module);
void add_yardsticks(py::module_& module);

PYBIND11_MODULE(_psgpu_cpu, module) {
  add_reading(module);
  add_yardsticks(module);
  module.def("finish_cube", &finish_cube);
  module.def("group_factors", &group_factors);
  module.def("instruction_sets", &cpu::instruction_sets);
  module.def("gather_traces", &gather_traces);
  module.def("reduce_cube", &reduce_cube);
  module.def("remap", &remap);
  module.def("stack_traces", &stack_traces);
  module.def("semblance", &semblance);
}
