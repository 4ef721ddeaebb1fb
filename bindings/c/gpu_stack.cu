// Launches stacking and mapping for the C library.
#include "cuda/ccp.cu"
#include "cuda/remap.cu"
#include "device.cuh"

namespace psgpu::gpu {

void stack_traces(const CcpModel& m, const float* data, const std::vector<CcpTrace>& traces,
                  float* sums, void* stream) {
  Device device(stream, data, sums);
  const long long items = (long long)m.panel_count * m.times, count = traces.size();
  const long long step =
      std::min(std::clamp<long long>(kReadsPerLaunch / 8 / items, 1, 4096), count);
  const float* curves =
      device.copy(m.curves, size_t(kCcpCurves) * m.knots);  // the C interface has one row
  const float *datum = device.copy(m.datum, m.bin_count),
              *panels = device.copy(m.panels, 3 * m.panel_count);
  const int* rows = device.copy(m.row_of_bin, m.bin_count);
  const CcpTrace* geometry = device.copy(traces.data(), count);
  float *weights = device.empty<float>(kTaps * kCcpPhases),
        *fine = device.empty<float>(step * m.samples * kCcpPhases);
  device.launch(tabulate_sinc, 0, kTaps * kCcpPhases, weights);
  for (long long first = 0; first < count; first += step) {
    const long long some = std::min(step, count - first);
    device.launch(resample_traces, 0, some * m.samples * kCcpPhases, data + first * m.samples,
                  m.samples, weights, 0, m.samples, fine);
    device.launch(::stack_traces, 0, items, curves, rows, datum, rows, panels, m.knots,
                  m.panel_count, m.cells_x, m.cells_y, m.crooked, m.binning, m.first_bin,
                  m.bin_count, m.per_trace, m.times, m.samples, m.rows_a_panel, m.knots_per_second,
                  m.t0_first, m.t0_step, m.start, m.dt, fine,
                  reinterpret_cast<const float*>(geometry + first), 0, int(some), 1, 0, sums);
  }
  device.finish();
}

void remap(const cpu::Remap& job, float* mapped, void* stream) {
  Device device(stream, job.data, mapped);
  float* weights = device.empty<float>(kRemapTable);
  device.launch(tabulate_remap, 0, kRemapTable, weights);
  device.launch(remap_traces, 0, (long long)job.traces * job.count, job.data, job.samples,
                device.copy(job.places, job.count), 0, job.count, weights, mapped);
  device.finish();
}

}  // namespace psgpu::gpu
