// Conversion-point stacking from topography: the parts that the CPU and CUDA kernels share.
//
// For output time t0 and ratio gamma, the reflector lies z = Vp t0 / (1 + gamma) below the datum.
// With a and b the heights of source and receiver above the datum at the conversion point,
//
//     t = (sqrt((z + a)^2 + c^2) + gamma sqrt((z + b)^2 + (x - c)^2)) / Vp,
//
// and the sample at t is summed into the bin that lies c from the source. gamma = 1 is PP.
#ifndef PSGPU_CCP_H
#define PSGPU_CCP_H

#include "physics.h"

namespace psgpu {

constexpr int kCcpPhases = 8;  // traces are resampled this much finer, then read linearly
constexpr int kCcpSums = 3;    // amplitude, energy and fold
constexpr int kCcpCurves = 4;  // Vp, gamma, gamma for binning, and the greatest offset

enum Binning { kByMoveoutGamma = 0, kByOwnGamma = 1, kAsymptotic = 2 };

struct CcpModel {
  const float* curves;     // (rows, kCcpCurves, knots), against time from zero
  const int* row_of_bin;   // which curves hold in each bin
  const float* datum;      // elevation of each bin
  const int* bin_of_cell;  // a crooked line's bins on a fine grid; unused unless `crooked`
  const float* panels;     // (panel_count, 3): see CcpPanel
  int knots, panel_count, cells_x, cells_y, crooked, binning;
  int first_bin, bin_count;  // the tile being summed
  int per_trace;             // if not 0, each trace keeps to itself: moveout without stacking
  int times, samples;        // of the output, and of the input
  float knots_per_second, t0_first, t0_step, start, dt;
  int rows_a_panel = 0;  // if not 0, each panel has that many rows of curves to itself
};

// A trial gamma g reads a PP function: its scales are 2 / (1 + g) and g. A plain stack's are 1.
struct CcpPanel {
  float time_scale, gamma_scale;
  float fraction;  // how far along a trace its velocities are looked up
};

// Positions are in cells, and the direction in cells a metre.
struct CcpTrace {
  float x, y, direction_x, direction_y, offset, source_height, receiver_height;
};

struct CcpLayer {
  float depth, slowness, gamma, bin_gamma, farthest;
};

// A time among the curves' knots: the one before it, and its way on to the next, from 0 to 1.
struct Knot {
  int before;
  float past;
};

PSGPU_FN Knot knot_at(const CcpModel& model, float time) {
  const float place = smaller(larger(time, 0.0f) * model.knots_per_second, model.knots - 1.0f);
  const int before = smaller(int(place), model.knots - 2);
  return {before, place - before};
}

PSGPU_FN const float* curve_of(const CcpModel& model, int row, int curve) {
  return model.curves + ((long long)row * kCcpCurves + curve) * model.knots;
}

PSGPU_FN float curve_at(const CcpModel& model, int row, int curve, float time) {
  const Knot knot = knot_at(model, time);
  const float* values = curve_of(model, row, curve) + knot.before;
  return values[0] + knot.past * (values[1] - values[0]);
}

PSGPU_FN float t0_of(const CcpModel& model, int time) {
  return model.t0_first + time * model.t0_step;
}

// From the four curves' values.
PSGPU_FN CcpLayer layer_of(const CcpPanel& panel, float t0, float vp, float gamma, float bin_gamma,
                           float farthest) {
  gamma *= panel.gamma_scale;
  return {vp * t0 / (1 + gamma), 1 / vp, gamma, bin_gamma * panel.gamma_scale, farthest};
}

PSGPU_FN CcpLayer layer_at(const CcpModel& model, const CcpPanel& panel, int row, int time) {
  const float t0 = t0_of(model, time);
  return layer_of(panel, t0, curve_at(model, row, 0, t0 * panel.time_scale),
                  curve_at(model, row, 1, t0), curve_at(model, row, 2, t0),
                  curve_at(model, row, 3, t0));
}

// The cell that lies `distance` from the source; off the grid, minus one less the nearest cell.
// The extra thousandth sends points on an edge to the same side in any precision.
PSGPU_FN int cell_at(int cells_x, int cells_y, const CcpTrace& trace, float distance) {
  const float x = trace.x + distance * trace.direction_x + 0.501f;
  const float y = trace.y + distance * trace.direction_y + 0.501f;
  const float on_x = smaller(larger(x, 0.0f), float(cells_x));
  const float on_y = smaller(larger(y, 0.0f), float(cells_y));
  const int cell = smaller(int(on_y), cells_y - 1) * cells_x + smaller(int(on_x), cells_x - 1);
  return (x >= 0) & (x < float(cells_x)) & (y >= 0) & (y < float(cells_y)) ? cell : -1 - cell;
}

PSGPU_FN int bin_of(const CcpModel& model, int cell) {
  return model.crooked ? model.bin_of_cell[cell] : cell;
}

// The bin, on or off the tile, whose velocities and first guess of the datum a trace takes.
PSGPU_FN int home_bin(const CcpModel& model, const CcpPanel& panel, const CcpTrace& trace) {
  const int cell = cell_at(model.cells_x, model.cells_y, trace, panel.fraction * trace.offset);
  return bin_of(model, cell < 0 ? -1 - cell : cell);
}

PSGPU_FN float ccp_point(const CcpTrace& trace, float depth, float gamma, float datum) {
  return conversion_point(trace.offset, larger(depth + trace.source_height - datum, 0.01f),
                          larger(depth + trace.receiver_height - datum, 0.01f), gamma, 2);
}

// How far from the source a sample is binned, given where it converts by the moveout's gamma.
PSGPU_FN float bin_distance(int binning, const CcpTrace& trace, float depth, float bin_gamma,
                            float datum, float point) {
  if (binning == kByMoveoutGamma) return point;
  if (binning == kByOwnGamma) return ccp_point(trace, depth, bin_gamma, datum);
  return trace.offset * bin_gamma / (1 + bin_gamma);
}

// Where in the finely sampled trace to read, or -1 if the sample is muted or off the record. The
// time is stationary in `point`, which may therefore come from a neighbouring bin's datum.
PSGPU_FN float ccp_place(const CcpModel& model, const CcpTrace& trace, const CcpLayer& layer,
                         float datum, float point) {
  const float down = layer.depth + trace.source_height - datum;
  const float up = layer.depth + trace.receiver_height - datum;
  const float time = path_in_p_metres(trace.offset, point, down, up, layer.gamma) * layer.slowness;
  const float place = (time - model.start) * (kCcpPhases / model.dt);
  const bool live = (down > 0) & (up > 0) & (trace.offset <= layer.farthest) & (place >= 0) &
                    (place <= float((model.samples - 1) * kCcpPhases));
  return live ? place : -1.0f;
}

}  // namespace psgpu
#endif
