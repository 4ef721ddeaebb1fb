// The inner loops of equivalent-offset gathers. A stretch of a trace nearly always falls between
// the same two bins, so it is added to them as whole vectors.
#ifndef PSGPU_CPU_EOM_SIMD_H
#define PSGPU_CPU_EOM_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// A trace's knots. `bin` and `weight` change by their slopes each sample, from `first` on.
struct Knots {
  float *sample, *bin, *weight, *bin_slope, *weight_slope, *first;
};

void find_knots(const EomModel model, const float* curves, const EomView view, int begin,
                const Knots knots) {
#pragma omp simd
  for (int k = begin; k < model.knots; ++k) {
    const EomKnot knot = knot_at(model, curves, view, k);
    knots.sample[k] = knot.sample, knots.bin[k] = knot.bin, knots.weight[k] = knot.weight;
    // The next whole sample, in a form that vectorises where ceilf does not.
    const float held = smaller(larger(knot.sample, 0.0f), float(model.samples));
    knots.first[k] = float(int(held) + (float(int(held)) < held));
  }
#pragma omp simd
  for (int k = begin; k < model.knots - 1; ++k) {
    const float per_sample = 1 / larger(knots.sample[k + 1] - knots.sample[k], 1e-3f);
    knots.bin_slope[k] = (knots.bin[k + 1] - knots.bin[k]) * per_sample;
    knots.weight_slope[k] = (knots.weight[k + 1] - knots.weight[k]) * per_sample;
  }
}

// Each knot writes past its last sample, and the next writes over that.
void fill_samples(const Knots knots, int begin, int count, int first, int end, float* bins,
                  float* weights) {
  constexpr int kStretch = 16;
  Floats lanes;
  for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = float(lane);
  for (int k = begin; k < count - 1; ++k) {
    const int stop = int(knots.first[k + 1]);
    if (stop <= first || knots.first[k] >= end) continue;
    const float origin = knots.sample[k], bin = knots.bin[k], weight = knots.weight[k];
    const float bin_slope = knots.bin_slope[k], weight_slope = knots.weight_slope[k];
    for (int n = int(knots.first[k]); n < stop; n += kStretch) {
      for (int part = 0; part < kStretch; part += kLanes) {
        const Floats since = lanes + (float(n + part) - origin);
        store(bins + n + part, bin + since * bin_slope);
        store(weights + n + part, weight + since * weight_slope);
      }
    }
  }
}

template <class Value>
inline void add_to(float* cell, Value value) {
  store(cell, load<Value>(cell) + value);
}

// One sample or one vector of them, `upper` of the way from the bin at `cell` to the next.
template <bool kFold, class Value>
inline void share_out(float* cell, int64_t row, int64_t plane, Value value, Value weight,
                      Value upper) {
  const Value second = weight * upper, first = weight - second;
  add_to(cell, first * value), add_to(cell + row, second * value);
  if (kFold) add_to(cell + plane, first), add_to(cell + plane + row, second);
}

template <bool kFold>
void add_samples(const EomModel& model, const float* trace, int shift, const float* bins,
                 const float* weights, int n, int end, float* gather) {
  const int64_t row = model.samples, plane = row * model.offsets;
  const int most = model.offsets - 2;
  const auto one = [&](int k) {
    if (!(bins[k] < most + 1)) return;
    const int bin = int(larger(bins[k], 0.0f));
    share_out<kFold>(gather + bin * row + k, row, plane, trace[k + shift], weights[k],
                     bins[k] - bin);
  };
  for (; n + kLanes <= end; n += kLanes) {
    const Floats places = load<Floats>(bins + n), weight = load<Floats>(weights + n);
    const Floats value = load<Floats>(trace + (n + shift));
    const Ints whole = to_ints(places);
    const Floats upper = places - to_floats(whole);
    int low = whole[0], high = low;
    if (!any_lane(whole != low)) {
      if (low >= 0 && low <= most)
        share_out<kFold>(gather + low * row + n, row, plane, value, weight, upper);
      continue;
    }
    for (int lane = 1; lane < kLanes; ++lane) {
      low = smaller(low, int(whole[lane])), high = larger(high, int(whole[lane]));
    }
    for (int bin = larger(low, 0); bin <= smaller(high, most); ++bin) {
      const Floats mine = (Floats)((Ints)weight & (whole == bin));
      share_out<kFold>(gather + bin * row + n, row, plane, value, mine, upper);
    }
  }
  for (; n < end; ++n) one(n);
}

void gather_block(const EomModel& model, const EomBlock& block) {
  const float* curves = curves_of(model, block.place);
  float* room = block.scratch;
  const int length = model.knots + kEomSlack;
  const Knots knots = {room,
                       room + length,
                       room + 2 * length,
                       room + 3 * length,
                       room + 4 * length,
                       room + 5 * length};
  float *bins = room + kEomKnotRows * length, *weights = bins + model.samples + kEomSlack;
  const auto add = model.planes > 1 ? add_samples<true> : add_samples<false>;
  for (int i = 0; i < block.trace_count; ++i) {
    const EomView view = view_from(model, block.place, block.traces[i]);
    if (view.weight <= 0) continue;
    int begin = 0;
    for (int late = model.knots; begin < late;) {
      const int middle = (begin + late) / 2;
      in_reach(model, curves, view, middle) ? late = middle : begin = middle + 1;
    }
    if (begin >= model.knots - 1) continue;
    find_knots(model, curves, view, begin, knots);
    float earliest = knots.first[begin];
#pragma omp simd reduction(min : earliest)
    for (int k = begin; k < model.knots; ++k) earliest = smaller(earliest, knots.first[k]);
    const int first = larger(larger(int(earliest), block.first), -view.shift);
    const int end =
        smaller(smaller(int(knots.first[model.knots - 1]), block.end), model.samples - view.shift);
    fill_samples(knots, begin, model.knots, first, end, bins, weights);
    const float* trace = block.data + (int64_t(i) * model.phases + view.phase) * model.samples;
    add(model, trace, view.shift, bins, weights, first, end, block.gather);
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
