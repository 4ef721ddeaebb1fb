// The parts of _psgpu_cpu that bring traces from a file's bytes to a kernel.
#include "cpu/vectorised.h"
#include "running.h"

namespace {

// `raw` has a trace a row, whose samples follow `header` bytes. Returns them, and their facts.
py::tuple decode(Array<unsigned char> raw, int header, bool is_ibm, bool is_swapped,
                 Array<float> weights, Array<int> spans) {
  require(raw.ndim() == 2 && weights.ndim() == 2 && spans.size() == 2 * weights.shape(0));
  const py::ssize_t count = raw.shape(0), size = raw.shape(1), samples = weights.shape(1);
  require(header >= 0 && header + 4 * samples == size);
  const cpu::Decoding how = {int(samples),          is_ibm,         is_swapped,
                             int(weights.shape(0)), weights.data(), spans.data()};
  Array<float> data({count, samples});
  Array<double> facts({count, weights.shape(0) + 1});
  float* values = data.mutable_data();
  double* found = facts.mutable_data();
  const auto decode_trace = cpu::vectorised("").decode_trace;
  {
    const py::gil_scoped_release released;
    for (py::ssize_t k = 0; k < count; ++k) {
      decode_trace(how, raw.data() + k * size + header, values + k * samples,
                   found + k * (how.windows + 1));
    }
  }
  return py::make_tuple(data, facts);
}

Array<double> find_peaks(Array<float> data) {
  require(data.ndim() == 2);
  Array<double> peaks(data.shape(0));
  double* found = peaks.mutable_data();
  const py::ssize_t count = data.shape(0), samples = data.shape(1);
  const auto peak_of = cpu::vectorised("").peak_of;
  {
    const py::gil_scoped_release released;
    for (py::ssize_t k = 0; k < count; ++k)
      found[k] = peak_of(data.data() + k * samples, int(samples));
  }
  return peaks;
}

Array<float> scale_traces(Array<float> data, Array<int> rows, Array<double> scales) {
  require(data.ndim() == 2 && rows.size() == scales.size());
  const py::ssize_t count = rows.size(), samples = data.shape(1);
  for (py::ssize_t k = 0; k < count; ++k)
    require(rows.data()[k] >= 0 && rows.data()[k] < data.shape(0));
  Array<float> scaled({count, samples});
  float* values = scaled.mutable_data();
  const auto scale_trace = cpu::vectorised("").scale_trace;
  {
    const py::gil_scoped_release released;
    for (py::ssize_t k = 0; k < count; ++k) {
      scale_trace(data.data() + rows.data()[k] * samples, int(samples), scales.data()[k],
                  values + k * samples);
    }
  }
  return scaled;
}

}  // namespace

void add_reading(py::module_& module) {
  module.def("decode", &decode);
  module.def("find_peaks", &find_peaks);
  module.def("scale_traces", &scale_traces);
}
