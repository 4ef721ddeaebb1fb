// The inner loops of conversion-point stacking. Each stage is a plain loop over output times, on
// the shared equations, which the compiler vectorises.
#ifndef PSGPU_CPU_CCP_SIMD_H
#define PSGPU_CPU_CCP_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

void resample_for_ccp(const float* padded, const float* weights, int samples, float* fine) {
  typedef float Phases __attribute__((vector_size(4 * kCcpPhases)));
  for (int sample = 0; sample < samples; ++sample) {
    Phases even = {}, odd = {};
    for (int tap = 0; tap < kTaps; tap += 2) {
      even += padded[sample + tap] * load<Phases>(weights + tap * kCcpPhases);
      odd += padded[sample + tap + 1] * load<Phases>(weights + (tap + 1) * kCcpPhases);
    }
    store(fine + sample * kCcpPhases, even + odd);
  }
}

struct Layers {
  alignas(64) float depth[kTimeBlock], slowness[kTimeBlock], gamma[kTimeBlock];
  alignas(64) float bin_gamma[kTimeBlock], farthest[kTimeBlock];
};

template <int kBinning>
void find_cells(const CcpModel& model, const CcpTrace trace, const Layers& layers, float datum,
                int begin, int end, float* __restrict points, int* __restrict cells) {
  const int cells_x = model.cells_x, cells_y = model.cells_y;
  for (int k = begin; k < end; ++k) {
    points[k] = ccp_point(trace, layers.depth[k], layers.gamma[k], datum);
    cells[k] = cell_at(
        cells_x, cells_y, trace,
        bin_distance(kBinning, trace, layers.depth[k], layers.bin_gamma[k], datum, points[k]));
  }
}

// Sums the output times [begin, end), which all fall in one bin.
void add_run(const CcpModel model, const CcpTrace trace, const Layers& layers, float datum,
             const float* points, const float* fine, int begin, int end, float* __restrict sums) {
  alignas(64) float places[kTimeBlock], values[kTimeBlock];
  for (int k = begin; k < end; ++k) {
    const CcpLayer layer = {layers.depth[k], layers.slowness[k], layers.gamma[k], 0,
                            layers.farthest[k]};
    places[k] = ccp_place(model, trace, layer, datum, points[k]);
  }
  for (int k = begin; k < end; ++k) values[k] = sample_at(fine, larger(places[k], 0.0f));
  float* __restrict energy = sums + model.times;
  float* __restrict fold = energy + model.times;
  for (int k = begin; k < end; ++k) {
    const float live = places[k] >= 0 ? 1.0f : 0.0f, value = live * values[k];
    sums[k] += value, energy[k] += value * value, fold[k] += live;
  }
}

// Where the run of equal cells that starts at `begin` ends.
int end_of_run(const int* cells, int begin, int end) {
  int k = begin + 1;
  for (; k + kLanes <= end; k += kLanes) {
    if (sum_lanes(to_floats(load<Ints>(cells + k) != cells[begin])) != 0) break;
  }
  while (k < end && cells[k] == cells[begin]) ++k;
  return k;
}

void stack_block(const CcpModel& model, const CcpBlock& block) {
  const CcpPanel panel = reinterpret_cast<const CcpPanel*>(model.panels)[block.panel];
  const int count = smaller(kTimeBlock, model.times - block.first_time);
  const auto find = model.binning == kByMoveoutGamma ? find_cells<kByMoveoutGamma>
                    : model.binning == kByOwnGamma   ? find_cells<kByOwnGamma>
                                                     : find_cells<kAsymptotic>;
  Layers layers;
  alignas(64) float points[kTimeBlock];
  alignas(64) int cells[kTimeBlock];
  for (int i = 0, row = -1; i < block.trace_count; ++i) {
    const CcpTrace& trace = block.traces[i];
    const int home = home_bin(model, panel, trace);
    if (model.row_of_bin[home] != row) {
      row = model.row_of_bin[home];
      for (int k = 0; k < count; ++k) {
        const CcpLayer layer = layer_at(model, panel, row, block.first_time + k);
        layers.depth[k] = layer.depth, layers.slowness[k] = layer.slowness;
        layers.gamma[k] = layer.gamma, layers.bin_gamma[k] = layer.bin_gamma;
        layers.farthest[k] = layer.farthest;
      }
    }
    if (trace.offset > layers.farthest[count - 1] && trace.offset > layers.farthest[0]) {
      int unmuted = 0;
      for (int k = 0; k < count; ++k) unmuted += trace.offset <= layers.farthest[k];
      if (!unmuted) continue;
    }
    find(model, trace, layers, model.datum[home], 0, count, points, cells);
    const float* fine = block.fine + int64_t(i) * model.samples * kCcpPhases;
    for (int begin = 0, end; begin < count; begin = end) {
      end = end_of_run(cells, begin, count);
      if (cells[begin] < 0) continue;
      const int bin = bin_of(model, cells[begin]);
      const int64_t slot = model.per_trace ? block.first_trace + i : bin - model.first_bin;
      if (slot < 0 || slot >= model.bin_count) continue;
      float* sums = block.sums + (slot * model.panel_count + block.panel) * kCcpSums * model.times;
      add_run(model, trace, layers, model.datum[bin], points, fine, begin, end,
              sums + block.first_time);
    }
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
