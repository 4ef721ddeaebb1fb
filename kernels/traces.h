// Operations on whole traces that many methods share. Each struct is one call's arguments, and
// each function gives one output of it. psgpu/_backends/numpy/traces.py is their NumPy twin.
#ifndef PSGPU_TRACES_H
#define PSGPU_TRACES_H

#include "physics.h"

// Lets the CPU's compiler reorder the sum in the loop that follows, and so vectorise it.
#ifdef PSGPU_LANES
#define PSGPU_SUMMING _Pragma("omp simd reduction(+ : sum)")
#else
#define PSGPU_SUMMING
#endif

namespace psgpu {

// A sinc table has kSincPhases + 1 rows of kTaps weights, from one sample to the next.
constexpr int kSincPhases = 64;

#ifdef PSGPU_LANES
// The kTaps products of an interpolation that lies wholly on the record, summed down to four.
typedef float FourSums __attribute__((vector_size(16)));
PSGPU_FN FourSums tap_sums(const float* values, const float* row, float blend) {
  typedef float Taps __attribute__((vector_size(4 * PSGPU_LANES)));
  Taps sums = {}, value, lower, upper;
  for (int tap = 0; tap < kTaps; tap += PSGPU_LANES) {
    memcpy(&value, values + tap, sizeof value);
    memcpy(&lower, row + tap, sizeof lower);
    memcpy(&upper, row + kTaps + tap, sizeof upper);
    sums += value * (lower + blend * (upper - lower));
  }
  FourSums four = {sums[0], sums[1], sums[2], sums[3]};
#if PSGPU_LANES == 8
  four += FourSums{sums[4], sums[5], sums[6], sums[7]};
#elif PSGPU_LANES == 16
  typedef float Eight __attribute__((vector_size(32)));
  const Eight eight =
      Eight{sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7]} +
      Eight{sums[8], sums[9], sums[10], sums[11], sums[12], sums[13], sums[14], sums[15]};
  four = FourSums{eight[0], eight[1], eight[2], eight[3]} +
         FourSums{eight[4], eight[5], eight[6], eight[7]};
#endif
  return four;
}
#endif

// Band-limited interpolation at `place`, in samples. It is 0 off the record.
PSGPU_FN float sample_at(const float* trace, int samples, float place, const float* sinc) {
  if (!(place >= 0 && place <= float(samples - 1))) return 0;
  const int whole = int(place), first = whole - (kTaps / 2 - 1);
  const float phase = (place - float(whole)) * kSincPhases;
  const float blend = phase - float(int(phase));
  const float* row = sinc + int(phase) * kTaps;
#ifdef PSGPU_LANES
  if (first >= 0 && first + kTaps <= samples) {
    const FourSums four = tap_sums(trace + first, row, blend);
    return (four[0] + four[2]) + (four[1] + four[3]);
  }
#endif
  float sum = 0;
  for (int tap = larger(-first, 0); tap < smaller(kTaps, samples - first); ++tap) {
    sum += (row[tap] + blend * (row[kTaps + tap] - row[tap])) * trace[first + tap];
  }
  return sum;
}

// Output trace i reads input trace rows[i]. Its places, in input samples, are given at every
// `every`-th output and are linear in between.
struct Sampling {
  const float* data;
  const int* rows;
  const float* knots;  // (outputs, knot_count)
  const float* sinc;
  int samples, knot_count, every, count;
};

// `along` is the fraction of the way from that knot to the next.
PSGPU_FN float place_of(const Sampling& job, long long output, int knot, float along) {
  const float* knots = job.knots + output * job.knot_count;
  return knots[knot] + (knots[smaller(knot + 1, job.knot_count - 1)] - knots[knot]) * along;
}

PSGPU_FN float sampled(const Sampling& job, long long output, int knot, float along) {
  return sample_at(job.data + (long long)job.rows[output] * job.samples, job.samples,
                   place_of(job, output, knot, along), job.sinc);
}

// Sum k is of the terms from firsts[k] up to firsts[k + 1], each a row and its weight.
struct Segments {
  const float* data;
  const int *rows, *firsts;
  const float* weights;
  int samples, squared;
};

PSGPU_FN float segment_term(const Segments& job, int term, int sample) {
  const float value = job.data[(long long)job.rows[term] * job.samples + sample];
  return job.weights[term] * (job.squared ? value * value : value);
}

// Cross-correlation: the sum over t of a(t) b(t + lag).
PSGPU_FN float correlation_at(const float* a, const float* b, int samples, int lag) {
  const int begin = larger(-lag, 0), end = smaller(samples - lag, samples);
  float sum = 0;
  PSGPU_SUMMING
  for (int k = begin; k < end; ++k) sum += a[k] * b[k + lag];
  return sum;
}

// Three zeros in a row are a mute, and one alone may be a sample.
PSGPU_FN bool is_muted(const float* trace, int samples, int k) {
  return (trace[k] == 0) & (trace[larger(k - 1, 0)] == 0) &
         (trace[smaller(k + 1, samples - 1)] == 0);
}

// Correlation with 2 half + 1 taps: a zero-phase filter, if they are symmetric. What was muted
// stays so.
PSGPU_FN float filtered_at(const float* trace, int samples, int k, const float* taps, int half) {
  if (is_muted(trace, samples, k)) return 0;
  const int begin = larger(-half, -k), end = smaller(half + 1, samples - k);
  float sum = 0;
  PSGPU_SUMMING
  for (int lag = begin; lag < end; ++lag) sum += taps[half + lag] * trace[k + lag];
  return sum;
}

// A top mute, and then automatic gain control. Power is summed in blocks of samples, and averaged
// over a triangle of blocks, so that no running sum can carry rounding from a strong arrival.
struct Gain {
  const float* data;
  const float* onsets;  // of each trace's mute ramp, in samples
  int samples, block, blocks;
  float ramp;  // in samples
  int levels;  // a Levels
};
enum Levels { kMuteAlone = 0, kLevelled = 1, kGainsAlone = 2 };
constexpr int kGainReach = 5;          // blocks from the triangle's top to its foot
constexpr float kLeastPower = 1e-10f;  // for a typical peak of 1

PSGPU_FN float mute_ramp(const Gain& job, float onset, int k) {
  return smaller(larger((float(k) - onset) / job.ramp, 0.0f), 1.0f);
}

// What a sample adds to its block's two sums: the energy, and the number of live samples.
PSGPU_FN float energy_term(float value, float ramp) { return ramp * value * value; }
PSGPU_FN float live_term(float value, float ramp) { return value != 0 ? ramp : 0.0f; }

// The gain at the start of a block, from its trace's `sums`.
PSGPU_FN float gain_at_edge(const Gain& job, const float* sums, int edge) {
  if (!job.levels) return 1;
  float energy = 0, live = 1e-3f;
  for (int block = larger(edge - kGainReach, 0); block < smaller(edge + kGainReach, job.blocks);
       ++block) {
    const float weight = kGainReach - fabsf(float(block - edge) + 0.5f);
    energy += weight * sums[2 * block], live += weight * sums[2 * block + 1];
  }
  return 1 / sqrtf(energy / live + kLeastPower);
}

// What a sample's gain and mute multiply.
PSGPU_FN float gained_value(const Gain& job, const float* trace, int k) {
  if (job.levels != kGainsAlone) return trace[k];
  return trace[k] != 0 || !is_muted(trace, job.samples, k) ? 1.0f : 0.0f;
}

// The radial-trace transform there and back, with a smoothing in between (Henley, 2003).
struct Radials {
  const float *data, *distances;
  const int* lines;  // (traces, 2): the first and the end row of each one's line
  const float* taps;
  int samples, half;
  float start, fastest;  // in samples, and in metres a sample
};
constexpr float kLeastWeight = 0.1f;  // so that a radial trace which only clips a line fades out

// The weighted mean along the radial trace through one sample. It is linear between traces.
PSGPU_FN float radial_mean(const Radials& job, long long row, int k) {
  const float distance = job.distances[row], time = larger(job.start + float(k), 1.0f);
  if (distance > job.fastest * time) return 0;
  const int first = job.lines[2 * row], last = job.lines[2 * row + 1] - 1;
  const int begin = larger(k - job.half, 0), end = smaller(k + job.half + 1, job.samples);
  // The time's own ratio is exactly 1, so that the trace at the end of a line counts itself.
  const auto wanted_at = [&](int j) {
    return j == k ? distance : distance * (larger(job.start + float(j), 1.0f) / time);
  };
  int lower = smaller(int(row), last - 1);
  for (const float nearest = wanted_at(begin); lower > first && job.distances[lower] > nearest;) {
    --lower;
  }
  float sum = 0, weights = 0;
  for (int j = begin; j < end; ++j) {
    const float wanted = wanted_at(j);
    if (wanted < job.distances[first] || wanted > job.distances[last]) continue;
    while (lower + 1 < last && job.distances[lower + 1] <= wanted) ++lower;
    const float near = job.distances[lower], gap = larger(job.distances[lower + 1] - near, 1e-3f);
    const float* values = job.data + (long long)lower * job.samples + j;
    const float weight = job.taps[job.half + j - k];
    sum += weight * (values[0] + (wanted - near) / gap * (values[job.samples] - values[0]));
    weights += weight;
  }
  return sum / larger(weights, kLeastWeight);
}

}  // namespace psgpu
#endif
