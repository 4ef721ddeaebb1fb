// Equivalent-offset gathers on a GPU.
#include "../eom.h"
#include "launch.h"

using namespace psgpu;

#include "lanes.h"

// One thread owns one (place, time) at every equivalent offset, and walks through the batch, so
// there are no atomics and the result is repeatable. A warp is consecutive times: it reads one
// stretch of a trace, and nearly always writes one stretch of two bins.
PSGPU_KERNEL
gather_traces(long long first, long long end, const float* __restrict__ places,
              const float* __restrict__ all_curves, int knots, int planes, int offsets, int samples,
              int phases, float knot_step, float start, float dt, float offset_step, float aperture,
              float taper, float fraction, float source_share, const float* __restrict__ data,
              const float* __restrict__ geometry, int first_trace, int end_trace, int lanes,
              long long lane_size, float* __restrict__ sums) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const EomModel model = {places,      all_curves, knots,     planes,   offsets,
                          samples,     phases,     knot_step, start,    dt,
                          offset_step, aperture,   taper,     fraction, source_share};
  const long long plane = (long long)offsets * samples;
  const Lane lane = lane_of(item, lane_size / planes / offsets, lanes, first_trace, end_trace);
  const int place = int(lane.item / samples), sample = int(lane.item % samples);
  const float* curves = curves_of(model, place);
  const float time = start + sample * dt;
  float* column = sums + lane.number * lane_size + place * planes * plane + sample;
#pragma unroll 1
  for (int i = lane.first_trace; i < lane.end_trace; ++i) {
    const EomView view = view_from(model, place, reinterpret_cast<const EomTrace*>(geometry)[i]);
    const int from = sample + view.shift;
    if (view.weight <= 0 || from < 0 || from >= samples) continue;
    // Where two scatter points share this time, below a sharp rise in velocity, either may get it.
    int early = -1, late = knots;
    while (late - early > 1) {
      const int middle = (early + late) / 2;
      const bool passed =
          in_reach(model, curves, view, middle) && scatter_time(model, curves, view, middle) > time;
      early = passed ? early : middle, late = passed ? middle : late;
    }
    if (early < 0 || late == knots || !in_reach(model, curves, view, early)) continue;
    const EomKnot a = knot_at(model, curves, view, early), b = knot_at(model, curves, view, late);
    const float along =
        smaller(larger(sample - a.sample, 0.0f) / larger(b.sample - a.sample, 1e-3f), 1.0f);
    const float bin = a.bin + along * (b.bin - a.bin);
    if (!(bin < offsets - 1)) continue;
    const float weight = a.weight + along * (b.weight - a.weight),
                upper = weight * (bin - int(bin));
    const float value = data[((long long)i * phases + view.phase) * samples + from];
    float* cell = column + (long long)int(bin) * samples;
    cell[0] += (weight - upper) * value, cell[samples] += upper * value;
    if (planes > 1) cell[plane] += weight - upper, cell[plane + samples] += upper;
  }
}
