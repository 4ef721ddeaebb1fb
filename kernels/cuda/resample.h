// Kernels that resample traces kPhases times finer, for a file that has set kPhases.
#ifndef PSGPU_CUDA_RESAMPLE_H
#define PSGPU_CUDA_RESAMPLE_H

PSGPU_KERNEL tabulate_sinc(long long first, long long end, float* weights) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const int tap = int(item / kPhases), phase = int(item % kPhases);
  weights[item] = float(sinc_weight(tap - (kTaps / 2 - 1) - double(phase) / kPhases));
}

// `fine` is (traces, length, kPhases), and starts `lead` samples before the record.
PSGPU_KERNEL resample_traces(long long first, long long end, const float* __restrict__ data,
                             int samples, const float* __restrict__ weights, int lead, int length,
                             float* __restrict__ fine) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const int phase = int(item % kPhases), centre = int(item / kPhases % length) - lead;
  const float* trace = data + item / kPhases / length * samples;
  float sum = 0;
  for (int tap = 0; tap < kTaps; ++tap) {
    const int sample = centre + tap - (kTaps / 2 - 1);
    if (sample >= 0 && sample < samples) sum += weights[tap * kPhases + phase] * trace[sample];
  }
  fine[item] = sum;
}

#endif
