// Conversion-point stacking on a GPU.
#include "../ccp.h"
#include "launch.h"

using namespace psgpu;
constexpr int kPhases = kCcpPhases;

#include "lanes.h"
#include "resample.h"

// One thread owns one (panel, time) in every bin, and walks through the batch, so there are no
// atomics and the result is repeatable. A warp is consecutive times: it reads one stretch of a
// trace, and writes one stretch of a bin. Traces come sorted by bin, so a thread sums several in
// registers, and keeps its layer, before it touches memory. `sums` is (lanes, bins, panels,
// kCcpSums, times).
PSGPU_KERNEL
stack_traces(long long first, long long end, const float* __restrict__ curves,
             const int* __restrict__ row_of_bin, const float* __restrict__ datum,
             const int* __restrict__ bin_of_cell, const float* __restrict__ panels, int knots,
             int panel_count, int cells_x, int cells_y, int crooked, int binning, int first_bin,
             int bin_count, int per_trace, int times, int samples, int rows_a_panel,
             float knots_per_second, float t0_first, float t0_step, float start, float dt,
             const float* __restrict__ fine, const float* __restrict__ geometry, int first_trace,
             int end_trace, int lanes, long long lane_size, float* __restrict__ sums) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const CcpModel model = {curves,  row_of_bin,       datum,     bin_of_cell, panels,
                          knots,   panel_count,      cells_x,   cells_y,     crooked,
                          binning, first_bin,        bin_count, per_trace,   times,
                          samples, knots_per_second, t0_first,  t0_step,     start,
                          dt,      rows_a_panel};
  const Lane lane = lane_of(item, (long long)panel_count * times, lanes, first_trace, end_trace);
  const int panel_index = int(lane.item / times), time = int(lane.item % times);
  sums += lane.number * lane_size;
  const CcpPanel panel = reinterpret_cast<const CcpPanel*>(panels)[panel_index];

  CcpLayer layer = {};
  int row = -1, held = -1;
  float amplitude = 0, energy = 0, fold = 0;
  const auto flush = [&] {
    if (held < 0) return;
    float* cell = sums + ((long long)held * panel_count + panel_index) * kCcpSums * times + time;
    cell[0] += amplitude, cell[times] += energy, cell[2 * times] += fold;
  };
#pragma unroll 1
  for (int i = lane.first_trace; i < lane.end_trace; ++i) {
    const CcpTrace trace = reinterpret_cast<const CcpTrace*>(geometry)[i];
    const int home = home_bin(model, panel, trace);
    if (row_of_bin[home] != row) {
      row = row_of_bin[home];
      layer = layer_at(model, panel, row + panel_index * rows_a_panel, time);
    }
    if (trace.offset > layer.farthest) continue;
    const float point = ccp_point(trace, layer.depth, layer.gamma, datum[home]);
    const int cell =
        cell_at(cells_x, cells_y, trace,
                bin_distance(binning, trace, layer.depth, layer.bin_gamma, datum[home], point));
    if (cell < 0) continue;
    const int bin = bin_of(model, cell), slot = per_trace ? i : bin - first_bin;
    if (slot < 0 || slot >= bin_count) continue;
    const float place = ccp_place(model, trace, layer, datum[bin], point);
    if (place < 0) continue;
    if (slot != held) flush(), held = slot, amplitude = energy = fold = 0;
    const float value = between(fine + (long long)i * samples * kPhases + int(place), place);
    amplitude += value, energy += value * value, fold += 1;
  }
  flush();
}
