// The C interface: checks the arguments, puts them in the kernels' form, and calls a kernel.
#include "psgpu.h"

#include <cstring>
#include <thread>

#include "checks.h"
#include "gpu.h"
#include "prepare.h"

using namespace psgpu;
using namespace psgpu::c;

namespace {

constexpr int64_t kMostSamples = 1 << 18, kMostTraces = 1 << 28, kMostCells = int64_t(1) << 40;

cpu::Execution execution_of(const psgpu_context& context) {
  return {context.threads ? context.threads : int(std::thread::hardware_concurrency()), "", {}};
}

int law_of(int64_t moveout) {
  require(moveout >= PSGPU_EXACT && moveout <= PSGPU_HYPERBOLIC, "no such moveout law");
  constexpr Law laws[] = {kExact, kOgiesoba, kQuartic, kHyperbolic};
  return laws[moveout];
}

psgpu_traces checked_traces(const psgpu_traces* given, const void* result) {
  const psgpu_traces traces = copy_of("traces", given);
  require(traces.data && result, "the data or the result is null");
  require_count("the number of traces", traces.count, kMostTraces);
  require_count("the number of samples", traces.samples, kMostSamples);
  require_value("dt", traces.dt, 1e-9);
  require_value("start", traces.start, -kLargest);
  require(traces.samples + fabs(traces.start) / traces.dt <= kMostSamples,
          "the record reaches more than 262144 samples from time zero");
  return traces;
}

// The live traces in order of offset, and what brings each to a typical peak of 1.
struct Order {
  std::vector<int> rows;
  std::vector<float> offsets;
  std::vector<double> scales;
};

Order order_of(const std::vector<double>& peaks, const double* offsets) {
  Order order;
  std::vector<double> live;
  for (size_t row = 0; row < peaks.size(); ++row) {
    if (peaks[row] > 0) order.rows.push_back(int(row)), live.push_back(peaks[row]);
  }
  std::stable_sort(order.rows.begin(), order.rows.end(),
                   [=](int a, int b) { return fabs(offsets[a]) < fabs(offsets[b]); });
  std::sort(live.begin(), live.end());
  for (const int row : order.rows) {
    order.offsets.push_back(float(fabs(offsets[row])));
    order.scales.push_back(std::max(live[live.size() / 2], peaks[row] * 1e-12));
  }
  return order;
}

void scan_on_cpu(cpu::Scan scan, const Order& order, float* cube, const cpu::Execution& execution) {
  std::vector<float> data(size_t(scan.traces) * scan.samples);
  double energy = 0, steps = 0;
  for (size_t k = 0; k < data.size(); ++k) {
    const size_t i = k / scan.samples, sample = k % scan.samples;
    data[k] =
        scaled_sample(scan.data[size_t(order.rows[i]) * scan.samples + sample], order.scales[i]);
    energy += double(data[k]) * data[k];
    if (sample) steps += double(data[k] - data[k - 1]) * (data[k] - data[k - 1]);
  }
  scan.data = data.data(), scan.sharp = steps > 0.6 * 0.6 * energy;
  if (scan.traces) {
    cpu::semblance(scan, cube, execution);
  } else {
    std::fill_n(cube, int64_t(scan.t0_count) * scan.velocity_count * scan.gamma_count, 0.0f);
  }
}

// Linear between the points, and constant beyond them.
double interpolate(double at, const double* x, const double* y, int64_t count) {
  const int64_t next = std::upper_bound(x, x + count, at) - x;
  if (next == 0 || next == count) return y[next ? count - 1 : 0];
  return y[next - 1] + (y[next] - y[next - 1]) * (at - x[next - 1]) / (x[next] - x[next - 1]);
}

void require_rising(const std::string& name, const double* values, int64_t count) {
  const double* bad = std::adjacent_find(values, values + count, std::greater_equal<>());
  require(bad == values + count,
          name + " does not rise at index " + std::to_string(bad - values + 1));
}

std::vector<CcpTrace> ccp_geometry(const psgpu_ccp& ccp, const double* sources,
                                   const double* receivers, int64_t count) {
  const double angle = ccp.azimuth * 3.14159265358979323846 / 180, east = sin(angle),
               north = cos(angle);
  std::vector<CcpTrace> traces;
  for (int64_t i = 0; i < count; ++i, sources += 3, receivers += 3) {
    const double x = sources[0] - ccp.x, y = sources[1] - ccp.y;
    const double dx = receivers[0] - sources[0], dy = receivers[1] - sources[1];
    const double offset = hypot(dx, dy), per_metre = 1 / (std::max(offset, 1e-3) * ccp.bin);
    traces.push_back(
        {float((x * east + y * north) / ccp.bin), float((y * east - x * north) / ccp.bin),
         float((dx * east + dy * north) * per_metre), float((dy * east - dx * north) * per_metre),
         float(offset), float(sources[2] - ccp.datum), float(receivers[2] - ccp.datum)});
  }
  return traces;
}

}  // namespace

const char* psgpu_version(void) { return PSGPU_VERSION; }

const char* psgpu_status_message(int status) {
  constexpr const char* messages[] = {"success", "an argument is wrong", "out of memory",
                                      "no usable GPU", "the computation failed"};
  return status >= PSGPU_OK && status <= PSGPU_FAILED ? messages[status] : "no such status";
}

int psgpu_traveltime(psgpu_context* context, int moveout, double t0, double vps, double gamma,
                     const double* offsets, int64_t count, double* times) {
  return guarded(context, [&](const psgpu_context&) {
    const int law = law_of(moveout);
    require_count("count", count, kMostCells);
    require(times != nullptr, "times is null");
    require_values("offsets", offsets, count, -kLargest);
    require_value("t0", t0, 0), require_value("vps", vps, 1e-3), require_value("gamma", gamma, 1);
    for (int64_t i = 0; i < count; ++i)
      times[i] = moveout_time(law, t0, fabs(offsets[i]) / vps, gamma);
  });
}

int psgpu_semblance(psgpu_context* context, const psgpu_traces* given_traces, const double* offsets,
                    const psgpu_scan* given, float* cube) {
  return guarded(context, [&](const psgpu_context& where) {
    const psgpu_traces traces = checked_traces(given_traces, cube);
    const psgpu_scan options = copy_of("scan", given);
    require_count("t0_count", options.t0_count, 1 << 24);
    require_count("vps_count", options.vps_count, 1 << 24);
    require_count("gamma_count", options.gamma_count, 1 << 14);
    require_count("the number of cells", options.t0_count * options.vps_count * options.gamma_count,
                  kMostCells);
    require_values("offsets", offsets, traces.count, -kLargest);
    require_values("t0", options.t0, options.t0_count, 0);
    require_values("vps", options.vps, options.vps_count, 1e-3);
    require_values("gamma", options.gamma, options.gamma_count, 1);
    require_value("window", options.window, 0);
    require_value("max_offset_depth", options.max_offset_depth, 0);
    const double half = options.window / (2 * traces.dt) + 0.5 + 1e-9;
    require(half <= std::max<int64_t>(traces.samples, 1024),
            "the window is longer than the record");
    const int law = law_of(options.moveout), count = int(traces.count),
              samples = int(traces.samples);

    std::vector<double> peaks(count);
    if (where.device == PSGPU_CUDA) {
      peaks = gpu::trace_peaks(traces.data, count, samples, where.stream);
    } else {
      for (int i = 0; i < count; ++i)
        peaks[i] = trace_peak(traces.data + int64_t(i) * samples, samples);
    }
    const Order order = order_of(peaks, offsets);
    const double last_sample = std::max(traces.start / traces.dt + samples - 1, 0.0);
    const cpu::Scan scan = {traces.data,
                            order.offsets.data(),
                            int(order.rows.size()),
                            samples,
                            traces.start,
                            traces.dt,
                            options.t0,
                            options.vps,
                            options.gamma,
                            int(options.t0_count),
                            int(options.vps_count),
                            int(options.gamma_count),
                            law,
                            int(half),
                            options.max_offset_depth ? options.max_offset_depth : -1,
                            64 + int(12 * sqrt(last_sample)),
                            true};
    if (where.device == PSGPU_CUDA)
      return gpu::semblance(scan, order.rows, order.scales, cube, where.stream);
    scan_on_cpu(scan, order, cube, execution_of(where));
  });
}

int psgpu_ccp_add(psgpu_context* context, const psgpu_traces* given_traces, const double* sources,
                  const double* receivers, const psgpu_ccp* given, float* sums) {
  return guarded(context, [&](const psgpu_context& where) {
    const psgpu_traces traces = checked_traces(given_traces, sums);
    const psgpu_ccp ccp = copy_of("ccp", given);
    require_count("inlines", ccp.inlines, 1 << 20),
        require_count("crosslines", ccp.crosslines, 1 << 20);
    require_count("the number of bins", ccp.inlines * ccp.crosslines, 20000000);
    require_count("gamma_count", ccp.gamma_count, 1000);
    require_count("velocity_count", ccp.velocity_count, 1 << 24);
    for (const double value : {ccp.x, ccp.y, ccp.azimuth, ccp.datum})
      require_value("the grid", value, -kLargest);
    require_value("bin", ccp.bin, 0.01), require_value("max_offset_depth", ccp.max_offset_depth, 0);
    require_values("sources", sources, 3 * traces.count, -kLargest);
    require_values("receivers", receivers, 3 * traces.count, -kLargest);
    require_values("gamma", ccp.gamma, ccp.gamma_count, 1);
    require_values("t_pp", ccp.t_pp, ccp.velocity_count, 0);
    require_values("v_rms", ccp.v_rms, ccp.velocity_count, 1);
    require_rising("t_pp", ccp.t_pp, ccp.velocity_count);
    const auto [least, most] = std::minmax_element(ccp.gamma, ccp.gamma + ccp.gamma_count);
    require(*most <= 100 && traces.dt <= 1000, "gamma must be 100 or less, and dt 1000 s or less");

    const int samples = int(traces.samples), bins = int(ccp.inlines * ccp.crosslines);
    const int knots = int(std::max(traces.start / traces.dt + samples, 0.0)) + 2;
    const auto v_rms = [&](double time) {
      return interpolate(time, ccp.t_pp, ccp.v_rms, ccp.velocity_count);
    };
    std::vector<float> curves(size_t(kCcpCurves) * knots, 1.0f), panels, datum(bins);
    for (int k = 0; k < knots; ++k) {
      const double t_pp = 2 * k * traces.dt / (1 + (*least + *most) / 2);
      curves[k] = float(v_rms(k * traces.dt));
      curves[3 * knots + k] =
          float(ccp.max_offset_depth ? ccp.max_offset_depth * v_rms(t_pp) * t_pp / 2 : 1e10);
    }
    for (const double* g = ccp.gamma; g < ccp.gamma + ccp.gamma_count; ++g) {
      panels.insert(panels.end(), {float(2 / (1 + *g)), float(*g), float(*g / (1 + *g))});
    }
    const std::vector<int> rows(bins);
    const float start = float(traces.start), dt = float(traces.dt);
    const CcpModel model = {curves.data(),
                            rows.data(),
                            datum.data(),
                            rows.data(),
                            panels.data(),
                            knots,
                            int(ccp.gamma_count),
                            int(ccp.crosslines),
                            int(ccp.inlines),
                            0,
                            kByMoveoutGamma,
                            0,
                            bins,
                            0,
                            samples,
                            samples,
                            1 / dt,
                            start,
                            dt,
                            start,
                            dt};
    const std::vector<CcpTrace> geometry = ccp_geometry(ccp, sources, receivers, traces.count);
    if (where.device == PSGPU_CUDA)
      return gpu::stack_traces(model, traces.data, geometry, sums, where.stream);
    cpu::stack_traces(model, traces.data, geometry.data(), int(traces.count), sums,
                      execution_of(where));
  });
}

int psgpu_ps_to_pp(psgpu_context* context, const psgpu_traces* given_traces,
                   const psgpu_mapping* given, float* mapped) {
  return guarded(context, [&](const psgpu_context& where) {
    const psgpu_traces traces = checked_traces(given_traces, mapped);
    const psgpu_mapping mapping = copy_of("mapping", given);
    require_count("mapping->count", mapping.count, 1 << 24);
    require_count("mapping->samples", mapping.samples, kMostSamples);
    require_value("mapping->start", mapping.start, -kLargest),
        require_value("mapping->dt", mapping.dt, 1e-9);
    require_values("t_ps", mapping.t_ps, mapping.count, 1e-9);
    require_values("gamma0", mapping.gamma0, mapping.count, 1);
    require_rising("t_ps", mapping.t_ps, mapping.count);
    const int64_t last = mapping.count - 1;
    std::vector<double> t_pp(mapping.count);
    for (int64_t k = 0; k <= last; ++k) t_pp[k] = 2 * mapping.t_ps[k] / (1 + mapping.gamma0[k]);
    require_rising("PP time", t_pp.data(), mapping.count);

    std::vector<float> places(mapping.samples);
    for (int64_t k = 0; k < mapping.samples; ++k) {
      const double time = mapping.start + k * mapping.dt;
      const double t_ps = time < t_pp[0] ? time * (1 + mapping.gamma0[0]) / 2
                          : time > t_pp[last]
                              ? time * (1 + mapping.gamma0[last]) / 2
                              : interpolate(time, t_pp.data(), mapping.t_ps, mapping.count);
      places[k] = float(std::clamp((t_ps - traces.start) / traces.dt, -1e9, 1e9));
    }
    const cpu::Remap job = {traces.data,         places.data(),        int(traces.count),
                            int(traces.samples), int(mapping.samples), true};
    if (where.device == PSGPU_CUDA) return gpu::remap(job, mapped, where.stream);
    cpu::remap(job, mapped, execution_of(where));
  });
}
