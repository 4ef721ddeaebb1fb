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

// One trace's way through the stages.
struct Rays {
  alignas(64) float point[kTimeBlock], datum[kTimeBlock], place[kTimeBlock], value[kTimeBlock];
  alignas(64) float pair[kTimeBlock][2];
  alignas(64) int cell[kTimeBlock], index[kTimeBlock];
};

// Newton's steps are one long chain of roots and divisions, so several vectors go through at once.
constexpr int kInterleaved = 4 * kLanes;

template <int kBinning>
void find_cells(const CcpModel& model, const CcpTrace trace, const Layers& layers, float datum,
                int count, Rays& rays) {
  const int cells_x = model.cells_x, cells_y = model.cells_y;
#pragma omp simd simdlen(kInterleaved)
  for (int k = 0; k < count; ++k) {
    const float point = ccp_point(trace, layers.depth[k], layers.gamma[k], datum);
    rays.point[k] = point;
    rays.cell[k] =
        cell_at(cells_x, cells_y, trace,
                bin_distance(kBinning, trace, layers.depth[k], layers.bin_gamma[k], datum, point));
  }
}

void read_trace(const CcpModel model, const CcpTrace trace, const Layers& __restrict layers,
                const float* __restrict fine, int count, Rays& __restrict rays) {
  for (int k = 0; k < count; ++k) {
    const CcpLayer layer = {layers.depth[k], layers.slowness[k], layers.gamma[k], 0,
                            layers.farthest[k]};
    rays.place[k] = ccp_place(model, trace, layer, rays.datum[k], rays.point[k]);
    rays.index[k] = int(larger(rays.place[k], 0.0f));
  }
  // One load fetches both neighbours, which beats a gather instruction.
  for (int k = 0; k < count; ++k) memcpy(rays.pair[k], fine + rays.index[k], sizeof rays.pair[k]);
  for (int k = 0; k < count; ++k) rays.value[k] = between(rays.pair[k], rays.place[k]);
}

// Sums the output times [begin, end), which all fall in one bin.
void add_run(const Rays& __restrict rays, int begin, int end, float* __restrict amplitude,
             float* __restrict energy, float* __restrict fold) {
  for (int k = begin; k < end; ++k) {
    const float live = rays.place[k] >= 0 ? 1.0f : 0.0f, value = live * rays.value[k];
    amplitude[k] += value, energy[k] += value * value, fold[k] += live;
  }
}

// Where the run of equal cells that starts at `begin` ends.
int end_of_run(const int* cells, int begin, int end) {
  int k = begin + 1;
  for (; k + kLanes <= end; k += kLanes) {
    if (any_lane(load<Ints>(cells + k) != cells[begin])) break;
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
  const int padded = (count + kInterleaved - 1) / kInterleaved * kInterleaved;
  Layers layers;
  Rays rays = {};
  int run_ends[kTimeBlock];
  for (int i = 0, row = -1; i < block.trace_count; ++i) {
    const CcpTrace& trace = block.traces[i];
    const int home = home_bin(model, panel, trace);
    if (model.row_of_bin[home] != row) {
      row = model.row_of_bin[home];
      for (int k = 0; k < padded; ++k) {
        const CcpLayer layer =
            layer_at(model, panel, row + block.panel * model.rows_a_panel, block.first_time + k);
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
    find(model, trace, layers, model.datum[home], padded, rays);
    int runs = 0;
    for (int begin = 0; begin < count; begin = run_ends[runs++]) {
      const int end = run_ends[runs] = end_of_run(rays.cell, begin, count), cell = rays.cell[begin];
      const float datum = cell < 0 ? 0 : model.datum[bin_of(model, cell)];
      for (int k = begin; k < end; ++k) rays.datum[k] = datum;
    }
    const float* fine = block.fine + int64_t(i) * model.samples * kCcpPhases;
    read_trace(model, trace, layers, fine, padded, rays);
    for (int run = 0, begin = 0; run < runs; begin = run_ends[run++]) {
      if (rays.cell[begin] < 0) continue;
      const int bin = bin_of(model, rays.cell[begin]);
      const int64_t slot = model.per_trace ? block.first_trace + i : bin - model.first_bin;
      if (slot < 0 || slot >= model.bin_count) continue;
      float* sums = block.sums + block.first_time +
                    (slot * model.panel_count + block.panel) * kCcpSums * model.times;
      add_run(rays, begin, run_ends[run], sums, sums + model.times, sums + 2 * model.times);
    }
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
