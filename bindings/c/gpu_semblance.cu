// Launches the scan for the C library, as psgpu/_backends/cuda/scan.py does for Python.
#include "cuda/prepare.cu"
#include "cuda/semblance.cu"
#include "device.cuh"

namespace psgpu::gpu {

std::vector<double> trace_peaks(const float* data, int traces, int samples, void* stream) {
  Device device(stream, data, data);
  std::vector<double> peaks(traces);
  double* found = device.empty<double>(traces);
  device.launch(find_peaks_float, 0, traces, data, samples, found);
  check(cudaMemcpyAsync(peaks.data(), found, traces * sizeof(double), cudaMemcpyDeviceToHost,
                        device.stream()));
  device.finish();
  return peaks;
}

void semblance(const cpu::Scan& scan, const std::vector<int>& rows,
               const std::vector<double>& scales, float* cube, void* stream) {
  Device device(stream, scan.data, cube);
  const int traces = scan.traces, gammas = scan.gamma_count, lags = 2 * scan.half_window + 1;
  const long long cells = (long long)scan.t0_count * scan.velocity_count * gammas;
  if (!traces) {
    check(cudaMemsetAsync(cube, 0, cells * sizeof(float), device.stream()));
    return device.finish();
  }
  const int per_pass = lags <= 7 ? 7 : 11, passes = (lags + per_pass - 1) / per_pass;
  const int length = scan.samples + passes * per_pass + 1;
  const long long samples = (long long)traces * scan.samples,
                  fine_size = (long long)traces * length * kPhases;
  float *scaled = device.empty<float>(samples), *fine = device.empty<float>(fine_size);
  float* weights = device.empty<float>(kTaps * kPhases);
  device.launch(scale_traces_float, 0, samples, scan.data, scan.samples,
                device.copy(rows.data(), traces), device.copy(scales.data(), traces), scaled);
  device.launch(tabulate_sinc, 0, kTaps * kPhases, weights);
  device.launch(resample_traces, 0, fine_size, scaled, scan.samples, weights, scan.half_window,
                length, fine);

  const double *t0 = device.copy(scan.t0, scan.t0_count), *gamma = device.copy(scan.gamma, gammas);
  const double* velocity = device.copy(scan.velocity, scan.velocity_count);
  const float* offsets = device.copy(scan.offsets, traces);
  const long long shape_size = (scan.shape_intervals + 1LL) * gammas,
                  reach_size = 2LL * scan.t0_count * gammas;
  float* shapes = device.empty<float>(shape_size);
  double* reach = device.empty<double>(reach_size);
  device.launch(tabulate_shapes, 0, shape_size, scan.law, scan.shape_intervals, gamma, gammas,
                shapes);
  device.launch(tabulate_reach, 0, reach_size, scan.law, t0, gamma, gammas, scan.start, scan.dt,
                scan.samples, scan.mute, reach);

  const double per_second = kPhases / scan.dt;
  const int batch = std::min(traces, std::max(kTracesPerLaunch / passes, 1));
  const long long step = std::min({kReadsPerLaunch / batch / passes, kItemsPerLaunch, cells});
  float* carried = device.empty<float>(batch < traces ? step * (lags + 1) : 1);
  const int gather[] = {0, traces,
                        scan.sharp};  // its first trace, its end, and whether it is sharp
  const int* facts = device.copy(gather, 3);
  for (long long first = 0; first < cells; first += step) {
    const long long end = std::min(first + step, cells);
    for (int begin = 0; begin < traces; begin += batch) {
      device.launch(per_pass == 7 ? scan_cells_7 : scan_cells_11, 0, end - first, first, end,
                    length, offsets, t0, velocity, scan.velocity_count, gammas, shapes,
                    scan.shape_intervals, reach, per_second, float(scan.start * per_second), lags,
                    0, facts, facts + 2, fine + (long long)begin * length * kPhases, begin,
                    std::min(begin + batch, traces), carried, cube + first);
    }
  }
  device.finish();
}

}  // namespace psgpu::gpu
