// The operations on traces, on a GPU. An item is one output value.
#include "../traces.h"
#include "launch.h"

using namespace psgpu;

PSGPU_KERNEL sample_traces(long long first, long long end, const float* data, const int* rows,
                           const float* knots, const float* sinc, int samples, int knot_count,
                           int every, int count, float* values) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const Sampling job = {data, rows, knots, sinc, samples, knot_count, every, count};
  const int k = int(item % count);
  values[item] = sampled(job, item / count, k / every, float(k % every) / float(every));
}

PSGPU_KERNEL sum_segments(long long first, long long end, const float* data, const int* rows,
                          const int* firsts, const float* weights, int samples, int squared,
                          float* sums) {
  const long long item = item_of_thread(first), segment = item / samples;
  if (item >= end) return;
  const Segments job = {data, rows, firsts, weights, samples, squared};
  const int sample = int(item % samples);
  float sum = 0;
  for (int term = firsts[segment]; term < firsts[segment + 1]; ++term) {
    sum += segment_term(job, term, sample);
  }
  sums[item] = sum;
}

PSGPU_KERNEL correlate_traces(long long first, long long end, const float* a, const float* b,
                              int samples, int max_lag, float* correlations) {
  const long long item = item_of_thread(first), start = item / (2 * max_lag + 1) * samples;
  if (item >= end) return;
  const int lag = int(item % (2 * max_lag + 1)) - max_lag;
  correlations[item] = correlation_at(a + start, b + start, samples, lag);
}

PSGPU_KERNEL filter_traces(long long first, long long end, const float* data, int samples,
                           const float* taps, int half, float* values) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  values[item] =
      filtered_at(data + item / samples * samples, samples, int(item % samples), taps, half);
}

// `sums` is (traces, blocks, 2).
PSGPU_KERNEL sum_blocks(long long first, long long end, const float* data, const float* onsets,
                        int samples, int block, int blocks, float ramp, int levels, float* sums) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const Gain job = {data, onsets, samples, block, blocks, ramp, levels};
  const long long trace = item / blocks;
  const int begin = int(item % blocks) * block;
  float energy = 0, live = 0;
  for (int k = begin; k < smaller(begin + block, samples); ++k) {
    const float value = data[trace * samples + k], open = mute_ramp(job, onsets[trace], k);
    energy += energy_term(value, open), live += live_term(value, open);
  }
  sums[2 * item] = energy, sums[2 * item + 1] = live;
}

PSGPU_KERNEL gain_traces(long long first, long long end, const float* data, const float* onsets,
                         int samples, int block, int blocks, float ramp, int levels,
                         const float* sums, float* values) {
  const long long item = item_of_thread(first), trace = item / samples;
  if (item >= end) return;
  const Gain job = {data, onsets, samples, block, blocks, ramp, levels};
  const int k = int(item % samples), own = k / block;
  const float* mine = sums + 2 * trace * blocks;
  const float early = gain_at_edge(job, mine, own), late = gain_at_edge(job, mine, own + 1);
  const float gain = early + (late - early) / float(block) * float(k - own * block);
  values[item] =
      gained_value(job, data + trace * samples, k) * mute_ramp(job, onsets[trace], k) * gain;
}

PSGPU_KERNEL mean_radial_traces(long long first, long long end, const float* data,
                                const float* distances, const int* lines, const float* taps,
                                int samples, int half, float start, float fastest, float* values) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const Radials job = {data, distances, lines, taps, samples, half, start, fastest};
  values[item] = radial_mean(job, item / samples, int(item % samples));
}
