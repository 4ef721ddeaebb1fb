// The Python module _psgpu_cpu. psgpu/_backends/cpu.py is its only caller, and validates first.
#include <array>

#include "running.h"
#include "semblance.h"

namespace {

// Returns the cubes, if they are to be kept; and the panels, unless `width` is 0.
py::tuple semblance(Array<float> data, Array<float> offsets, Array<int> firsts, double start,
                    double dt, Array<double> t0, Array<double> velocity, Array<double> gamma,
                    int law, int half_window, double mute, int shape_intervals, Array<int> sharp,
                    Array<double> band, bool as_evidence, int width, bool keep_cubes, int threads,
                    const std::string& instruction_set, const py::object& progress) {
  const py::ssize_t count = firsts.size() - 1;
  require(data.ndim() == 2 && data.shape(0) == offsets.size() && width >= 0);
  require(count > 0 && firsts.data()[count] == offsets.size());
  require(sharp.size() == count && band.size() == count);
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
                          false,
                          1,
                          as_evidence};
  const cpu::Gathers gathers = {int(count), firsts.data(), sharp.data(), band.data()};
  Array<float> cubes({keep_cubes ? count : 0, t0.size(), velocity.size(), gamma.size()});
  Array<float> panels({width ? count : 0, t0.size(), velocity.size(), py::ssize_t(psgpu::kPanels)});
  float* cells = keep_cubes ? cubes.mutable_data() : nullptr;
  float* reduced = width ? panels.mutable_data() : nullptr;
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::semblance(scan, gathers, cells, width, reduced, execution);
  });
  return py::make_tuple(cubes, panels);
}

py::tuple finish_cube(Array<float> sums, int half_window, float scale, int threads,
                      const std::string& instruction_set, const py::object& progress) {
  require(sums.ndim() == 4);
  const psgpu::Cube cube = {sums.data(),        nullptr,     int(sums.shape(1)),
                            int(sums.shape(3)), half_window, scale};
  const std::vector<py::ssize_t> shape = {sums.shape(0), sums.shape(1), sums.shape(3)};
  Array<float> stack(shape);
  Array<unsigned short> fold(shape), coherence(shape);
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::finish_cube(cube, int(shape[0]), stack.mutable_data(), fold.mutable_data(),
                     coherence.mutable_data(), execution);
  });
  return py::make_tuple(stack, fold, coherence);
}

void total_pairs(Array<float> sums, Array<int> cell_of_bin, Array<float> totals, int threads,
                 const std::string& instruction_set, const py::object& progress) {
  require(sums.ndim() == 4 && cell_of_bin.size() == sums.shape(0));
  const psgpu::Cube cube = {
      sums.data(), cell_of_bin.data(), int(sums.shape(1)), int(sums.shape(3)), 0, 1};
  run(threads, instruction_set, progress, [&](const cpu::Execution& execution) {
    cpu::total_pairs(cube, int(sums.shape(0)), totals.mutable_data(), execution);
  });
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
                   std::array<float, 8> r, Array<float> data, Array<float> geometry,
                   Array<float> sums, int threads, const std::string& instruction_set,
                   const py::object& progress) {
  const psgpu::EomModel model = {places.data(), curves.data(), n[0], n[1], n[2], n[3], n[4], r[0],
                                 r[1],          r[2],          r[3], r[4], r[5], r[6], r[7]};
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
void add_traces(py::module_& module);
void add_yardsticks(py::module_& module);

PYBIND11_MODULE(_psgpu_cpu, module) {
  add_reading(module);
  add_traces(module);
  add_yardsticks(module);
  module.def("finish_cube", &finish_cube);
  module.def("instruction_sets", &cpu::instruction_sets);
  module.def("gather_traces", &gather_traces);
  module.def("remap", &remap);
  module.def("stack_traces", &stack_traces);
  module.def("total_pairs", &total_pairs);
  module.def("semblance", &semblance);
}
