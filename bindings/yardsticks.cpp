// What psgpu bench measures against: the plain loops, and the limits of a core.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "cpu/plain_loop.h"
#include "cpu/vectorised.h"

namespace py = pybind11;
using Floats = py::array_t<float, py::array::c_style | py::array::forcecast>;

void add_yardsticks(py::module_& module) {
  module.def("plain_semblance", [](Floats data, Floats offsets, float dt, Floats t0,
                                   Floats velocity, Floats gamma, int half) {
    Floats cube({t0.size(), velocity.size(), gamma.size()});
    plain_semblance(data.data(), offsets.data(), int(data.shape(0)), int(data.shape(1)), dt,
                    t0.data(), int(t0.size()), velocity.data(), int(velocity.size()), gamma.data(),
                    int(gamma.size()), half, cube.mutable_data());
    return cube;
  });
  // `ends` is (4, traces): the positions of source and receiver, then their heights.
  module.def("plain_ccp", [](Floats data, Floats ends, float dt, Floats v_rms, Floats gamma,
                             float bin_size, Floats sums) {
    plain_ccp(data.data(), ends.data(0), ends.data(1), ends.data(2), ends.data(3),
              int(data.shape(0)), int(data.shape(1)), dt, v_rms.data(), gamma.data(),
              int(gamma.size()), 0, bin_size, int(sums.shape(0)), sums.mutable_data());
  });
  // `ends` is (2, traces): the positions of source and receiver. `speeds` is Vp and Vs.
  module.def("plain_eom", [](Floats data, Floats ends, float dt, Floats speeds, Floats places,
                             float step, Floats sums) {
    plain_eom(data.data(), ends.data(0), ends.data(1), int(data.shape(0)), int(data.shape(1)), dt,
              speeds.data(0), speeds.data(1), places.data(), int(places.size()), step,
              int(sums.shape(2)), sums.mutable_data());
  });
  module.def("exercise", [](bool arithmetic, Floats data, int rounds, const std::string& name) {
    const psgpu::cpu::Vectorised& loops = psgpu::cpu::vectorised(name.c_str());
    return (arithmetic ? loops.only_multiply_add : loops.only_load)(data.data(), int(data.size()),
                                                                    rounds);
  });
}
