// The operations of traces.h, paths.h and events.h, a row, a panel or an event at a time.
#ifndef PSGPU_CPU_TRACES_SIMD_H
#define PSGPU_CPU_TRACES_SIMD_H

#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// In stages, each of which is a loop that vectorises: places, rows of the table, and sums.
void sample_row(const Sampling& given, long long output, float* __restrict values) {
  const Sampling job = given;
  const float step = 1 / float(job.every),
              *trace = job.data + (long long)job.rows[output] * job.samples;
  for (int first = 0, knot = 0; first < job.count; first += job.every, ++knot) {
    const int count = smaller(job.every, job.count - first);
    for (int k = 0; k < count; ++k)
      values[first + k] = place_of(job, output, knot, float(k) * step);
  }
  constexpr int kRun = 16, kBefore = kTaps / 2 - 1;
  const float last = float(job.samples - kTaps + kBefore);
  for (float *run = values, *end = values + job.count; run < end; run += kRun) {
    int inside = 0, off = 0, firsts[kRun], rows[kRun];
    const int count = int(smaller<long long>(kRun, end - run));
    for (int k = 0; k < count; ++k)
      inside += (run[k] >= kBefore) & (run[k] <= last), off += run[k] < 0;
    if (inside < kRun) {
      for (int k = 0; k < count; ++k)
        run[k] = off == count ? 0 : sample_at(trace, job.samples, run[k], job.sinc);
      continue;
    }
    float blends[kRun], sums[kRun][4];
    for (int k = 0; k < kRun; ++k) {
      const float phase = (run[k] - float(int(run[k]))) * kSincPhases;
      firsts[k] = int(run[k]) - kBefore, rows[k] = int(phase) * kTaps;
      blends[k] = phase - float(int(phase));
    }
    for (int k = 0; k < kRun; ++k) {
      const FourSums four = tap_sums(trace + firsts[k], job.sinc + rows[k], blends[k]);
      memcpy(sums[k], &four, sizeof four);
    }
    for (int k = 0; k < kRun; ++k) run[k] = (sums[k][0] + sums[k][2]) + (sums[k][1] + sums[k][3]);
  }
}

void sum_segment(const Segments& given, long long segment, float* __restrict sums) {
  const Segments job = given;
  for (int k = 0; k < job.samples; ++k) sums[k] = 0;
  for (int term = job.firsts[segment]; term < job.firsts[segment + 1]; ++term) {
    for (int k = 0; k < job.samples; ++k) sums[k] += segment_term(job, term, k);
  }
}

void correlate_row(const float* a, const float* b, int samples, int max_lag, float* correlations) {
  for (int lag = -max_lag; lag <= max_lag; ++lag) {
    correlations[max_lag + lag] = correlation_at(a, b, samples, lag);
  }
}

// Away from the ends the taps are taken in turn over a run of samples, which needs no sums across
// a vector.
void filter_row(const float* trace, int samples, const float* taps, int half,
                float* __restrict values) {
  constexpr int kRun = 4 * PSGPU_LANES;
  for (int k = 0; k < samples;) {
    if (k < half || k + kRun + half > samples) {
      values[k] = filtered_at(trace, samples, k, taps, half), ++k;
      continue;
    }
    float sums[kRun] = {};
    for (int lag = -half; lag <= half; ++lag) {
#pragma omp simd
      for (int j = 0; j < kRun; ++j) sums[j] += taps[half + lag] * trace[k + j + lag];
    }
    for (int j = 0; j < kRun; ++j, ++k) {
      values[k] = trace[k] == 0 && is_muted(trace, samples, k) ? 0 : sums[j];
    }
  }
}

// Blocks are too short for vectors, so what can be is done along the whole trace.
void gain_row(const Gain& given, long long trace, float* __restrict scratch,
              float* __restrict values) {
  const Gain job = given;
  const float* data = job.data + trace * job.samples;
  const float onset = job.onsets[trace];
  float *live = scratch, *sums = scratch + job.samples;
  for (int k = 0; k < job.samples; ++k) {
    const float open = mute_ramp(job, onset, k);
    values[k] = energy_term(data[k], open), live[k] = live_term(data[k], open);
  }
  for (int block = 0; job.levels && block < job.blocks; ++block) {
    float energy = 0, count = 0;
    for (int k = block * job.block; k < smaller((block + 1) * job.block, job.samples); ++k) {
      energy += values[k], count += live[k];
    }
    sums[2 * block] = energy, sums[2 * block + 1] = count;
  }
  float early = gain_at_edge(job, sums, 0);
  for (int block = 0, k = 0; block < job.blocks; ++block) {
    const float late = gain_at_edge(job, sums, block + 1), rise = (late - early) / float(job.block);
    const int count = smaller(job.block, job.samples - k);
    for (int j = 0; j < count; ++j) values[k + j] = early + rise * float(j);
    k += count, early = late;
  }
  if (job.levels == kGainsAlone) {
    for (int k = 0; k < job.samples; ++k) {
      values[k] *= gained_value(job, data, k) * mute_ramp(job, onset, k);
    }
    return;
  }
  for (int k = 0; k < job.samples; ++k) values[k] *= data[k] * live[k];
}

void path_of_panel(const Paths& given, long long panel, float* scratch) {
  const Paths job = given;
  find_path<Alone>(job, panel, scratch);
}

void fit_one_event(const Events& given, long long event) {
  const Events job = given;
  fit_event<Alone>(job, event);
}

}  // namespace
}  // namespace psgpu::cpu
#endif
