// The inner loops of conversion-point stacking. Each stage is a plain loop over output times, on
// the shared equations, which the compiler vectorises.
#ifndef PSGPU_CPU_CCP_SIMD_H
#define PSGPU_CPU_CCP_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// A vector holds every phase of one sample, or of two if it is wide enough. The second sample's
// weights are then one tap late.
void resample_for_ccp(const float* padded, const float* weights, int samples, float* fine) {
  constexpr int kAtOnce = kLanes > kCcpPhases ? kLanes / kCcpPhases : 1,
                kReach = kTaps + kAtOnce - 1;
  typedef float Phases __attribute__((vector_size(4 * kCcpPhases * kAtOnce)));
  constexpr int kTogether = kLanes == 4 ? 4 : 8;  // vectors that share each load of the weights
  float staggered[kReach][kAtOnce][kCcpPhases] = {};
  for (int tap = 0; tap < kTaps; ++tap) {
    for (int k = 0; k < kAtOnce; ++k)
      memcpy(staggered[tap + k][k], weights + tap * kCcpPhases, sizeof staggered[0][0]);
  }
  for (int first = 0; first < samples; first += kTogether * kAtOnce) {
    Phases sums[kTogether] = {};
#pragma GCC unroll 1
    for (int tap = 0; tap < kReach; ++tap) {
      const Phases weight = load<Phases>(staggered[tap]);
      for (int k = 0; k < kTogether; ++k) sums[k] += padded[first + kAtOnce * k + tap] * weight;
    }
    for (int k = 0; k < kTogether; ++k) {
      const int sample = first + kAtOnce * k;
      if (sample + kAtOnce <= samples) {
        store(fine + sample * kCcpPhases, sums[k]);
      } else if (sample < samples) {
        const Phases last = sums[k];
        memcpy(fine + sample * kCcpPhases, &last, sizeof staggered[0][0]);
      }
    }
  }
}

constexpr int kRoom = kPointStep * kPointKnots;

struct Layers {
  alignas(64) float depth[kRoom], slowness[kRoom], gamma[kRoom], bin_gamma[kRoom], farthest[kRoom];

  void set(int k, const CcpLayer& layer) {
    depth[k] = layer.depth, slowness[k] = layer.slowness, gamma[k] = layer.gamma;
    bin_gamma[k] = layer.bin_gamma, farthest[k] = layer.farthest;
  }
  CcpLayer at(int k) const { return {depth[k], slowness[k], gamma[k], bin_gamma[k], farthest[k]}; }
};

// Where a block's times fall among the knots, which is the same on every row of curves. Where the
// velocities change sideways, nearly every trace has a row of its own.
class KnotsOfBlock {
 public:
  KnotsOfBlock(const CcpModel model, int first_time, float time_scale) {
#pragma omp simd
    for (int k = 0; k < kRoom; ++k) {
      const Knot knot = knot_at(model, t0_of(model, first_time + k) * time_scale);
      before_[k] = knot.before, past_[k] = knot.past;
    }
    last_first_ = model.knots - 1 - kLanes;
    are_close_ = last_first_ >= 0;
    for (int k = 0; k < kRoom; k += kLanes)
      are_close_ &= before_[k + kLanes - 1] - before_[k] < kLanes;
  }

  // A vector's knots are neighbours, so a load and a shuffle stand in for a gather.
  void read(const float* curve, float* __restrict values) const {
    for (int k = 0; k < kRoom; k += kLanes) {
      Floats early, late;
      if (are_close_) {
        const int first = smaller(before_[k], last_first_);
        const Ints lanes = load<Ints>(before_ + k) - first;
        early = shuffled(load<Floats>(curve + first), lanes);
        late = shuffled(load<Floats>(curve + first + 1), lanes);
      } else {
        for (int lane = 0; lane < kLanes; ++lane)
          early[lane] = curve[before_[k + lane]], late[lane] = curve[before_[k + lane] + 1];
      }
      store(values + k, early + load<Floats>(past_ + k) * (late - early));
    }
  }

 private:
  alignas(64) int before_[kRoom];
  alignas(64) float past_[kRoom];
  int last_first_;  // from which a load stays on the curve
  bool are_close_;
};

void find_layers(const CcpModel model, const CcpPanel panel, int row, int first_time,
                 const KnotsOfBlock& pp_knots, const KnotsOfBlock& ps_knots,
                 Layers& __restrict layers) {
  alignas(64) float curves[kCcpCurves][kRoom];
  for (int curve = 0; curve < kCcpCurves; ++curve)
    (curve ? ps_knots : pp_knots).read(curve_of(model, row, curve), curves[curve]);
#pragma omp simd
  for (int k = 0; k < kRoom; ++k) {
    layers.set(k, layer_of(panel, t0_of(model, first_time + k), curves[0][k], curves[1][k],
                           curves[2][k], curves[3][k]));
  }
}

// The first time at which that offset is not muted, or `count` if there is none.
int first_unmuted(const Layers& layers, float offset, int count) {
  int k = 0;
  while (k < count && !any_lane(load<Floats>(layers.farthest + k) >= offset)) k += kLanes;
  while (k < count && layers.farthest[k] < offset) ++k;
  return smaller(k, count);
}

// One trace's way through the stages.
struct Rays {
  alignas(64) float point[kRoom], distance[kRoom], datum[kRoom], place[kRoom], value[kRoom];
  alignas(64) float pair[kRoom][2];
  alignas(64) int cell[kRoom], index[kRoom];
};

template <int kBinning, int kCount>
void find_cells(const CcpModel& model, const CcpTrace trace, const Layers& layers, float datum,
                int first, Rays& rays) {
  const int cells_x = model.cells_x, cells_y = model.cells_y;
#pragma omp simd simdlen(kCount)
  for (int k = first; k < first + kCount; ++k) {
    const float point = ccp_point(trace, layers.depth[k], layers.gamma[k], datum);
    const float distance =
        bin_distance(kBinning, trace, layers.depth[k], layers.bin_gamma[k], datum, point);
    rays.point[k] = point, rays.distance[k] = distance;
    rays.cell[k] = cell_at(cells_x, cells_y, trace, distance);
  }
}

// The slot of the tile that a cell is summed into, or -1.
inline int64_t slot_of(const CcpModel& model, int cell, int trace) {
  if (cell < 0) return -1;
  const int64_t slot = model.per_trace ? trace : bin_of(model, cell) - model.first_bin;
  return slot < model.bin_count ? larger<int64_t>(slot, -1) : -1;
}

// The time is stationary in the conversion point, so between two knots that share a cell the point
// can be interpolated. Where it crosses an edge, bends or moves fast, it is solved at every time.
// The times [begin, end) shrink to those at which it may lie on the `stretch`.
template <int kBinning>
void fill_cells(const CcpModel& model, const CcpTrace trace, const Layers& layers,
                const Layers& at_knots, float datum, Stretch stretch, int& begin, int& end,
                Rays& knots, Rays& rays) {
  constexpr float kSlow = 0.03f;     // of the shorter leg's height, from one knot to the next
  constexpr float kStraight = 0.3f;  // metres, of its second difference
  find_cells<kBinning, kPointKnots>(model, trace, at_knots, datum, 0, knots);
  const auto misses = [&](int knot) {
    const float a = knots.distance[knot], b = knots.distance[knot + 1];
    return larger(a, b) < stretch.near || smaller(a, b) > stretch.far;
  };
  while (begin < end && misses(begin / kPointStep)) begin = (begin / kPointStep + 1) * kPointStep;
  while (begin < end && misses((end - 1) / kPointStep)) end = (end - 1) / kPointStep * kPointStep;
  if (begin >= end) return;
  int bends[kPointKnots];
  const float* point = knots.point;
  for (int knot = 1; knot < kPointKnots - 1; ++knot) {
    const float before = point[knot] - point[knot - 1], after = point[knot + 1] - point[knot];
    bends[knot] = (fabsf(after - before) > kStraight) | (before * after < -1e-6f);  // or turns back
  }
  // At a block's ends only one side is known, so any movement may hide a turn.
  bends[0] = fabsf(point[2] - point[1]) > 1e-3f;
  bends[kPointKnots - 1] = fabsf(point[kPointKnots - 1] - point[kPointKnots - 2]) > 1e-3f;
  const float height = smaller(trace.source_height, trace.receiver_height) - datum;
  // They are listed first, so that the processor can overlap their long chains of divisions.
  int to_solve[kPointKnots], count = 0;
  for (int knot = begin / kPointStep; knot * kPointStep < end; ++knot) {
    const int first = knot * kPointStep, cell = knots.cell[knot];
    const float from = point[knot], move = point[knot + 1] - from;
    to_solve[count] = first;
    count += (cell != knots.cell[knot + 1]) | bends[knot] | bends[knot + 1] |
             (fabsf(move) >= kSlow * (at_knots.depth[knot] + height));
#pragma omp simd
    for (int k = 0; k < kPointStep; ++k) {
      rays.point[first + k] = from + move * (float(k) / kPointStep), rays.cell[first + k] = cell;
    }
  }
  for (int k = 0; k < count; ++k) {
    find_cells<kBinning, kPointStep>(model, trace, layers, datum, to_solve[k], rays);
  }
}

void read_trace(const CcpModel model, const CcpTrace trace, const Layers& __restrict layers,
                const float* __restrict fine, int begin, int end, Rays& __restrict rays) {
  begin = begin / kLanes * kLanes, end = (end + kLanes - 1) / kLanes * kLanes;
  for (int k = begin; k < end; ++k) {
    const CcpLayer layer = {layers.depth[k], layers.slowness[k], layers.gamma[k], 0,
                            layers.farthest[k]};
    rays.place[k] = ccp_place(model, trace, layer, rays.datum[k], rays.point[k]);
    rays.index[k] = int(larger(rays.place[k], 0.0f));
  }
  // One load fetches both neighbours, which beats a gather instruction.
#pragma GCC unroll 8
  for (int k = begin; k < end; ++k) memcpy(rays.pair[k], fine + rays.index[k], sizeof rays.pair[k]);
  for (int k = begin; k < end; ++k) rays.value[k] = between(rays.pair[k], rays.place[k]);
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

struct Run {
  int begin, end;
  float* sums;
};

void stack_block(const CcpModel& model, const CcpBlock& block) {
  const CcpPanel panel = reinterpret_cast<const CcpPanel*>(model.panels)[block.panel];
  const int count = smaller(kTimeBlock, model.times - block.first_time);
  const auto fill = model.binning == kByMoveoutGamma ? fill_cells<kByMoveoutGamma>
                    : model.binning == kByOwnGamma   ? fill_cells<kByOwnGamma>
                                                     : fill_cells<kAsymptotic>;
  Layers layers, at_knots;
  Rays rays = {}, knots;
  Run runs[kTimeBlock];
  const KnotsOfBlock pp_knots(model, block.first_time, panel.time_scale),
      ps_knots(model, block.first_time, 1);
  for (int i = 0, row = -1; i < block.trace_count; ++i) {
    const CcpTrace& trace = block.traces[i];
    const int home = home_bin(model, panel, trace);
    if (model.row_of_bin[home] != row) {
      row = model.row_of_bin[home];
      find_layers(model, panel, row + block.panel * model.rows_a_panel, block.first_time, pp_knots,
                  ps_knots, layers);
      for (int k = 0; k < kPointKnots; ++k) at_knots.set(k, layers.at(k * kPointStep));
    }
    int first = first_unmuted(layers, trace.offset, count), last = count;
    if (first == last) continue;
    fill(model, trace, layers, at_knots, model.datum[home], block.stretches[i], first, last, knots,
         rays);
    int used = 0;
    for (int begin = first, end; begin < last; begin = end) {
      end = end_of_run(rays.cell, begin, last);
      const int64_t slot = slot_of(model, rays.cell[begin], block.first_trace + i);
      if (slot < 0) continue;
      const float datum = model.datum[bin_of(model, rays.cell[begin])];
      for (int k = begin; k < end; ++k) rays.datum[k] = datum;
      float* sums = block.sums + block.first_time +
                    (slot * model.panel_count + block.panel) * kCcpSums * model.times;
      runs[used++] = {begin, end, sums};
      // A cube's sums are far larger than the cache. They arrive while the trace is being read.
      for (int k = begin; k < end; k += 16) {
        for (int sum = 0; sum < kCcpSums; ++sum)
          __builtin_prefetch(sums + sum * model.times + k, 1);
      }
    }
    if (!used) continue;
    const float* fine = block.fine + int64_t(i) * model.samples * kCcpPhases;
    read_trace(model, trace, layers, fine, runs[0].begin, runs[used - 1].end, rays);
    for (const Run* run = runs; run < runs + used; ++run) {
      add_run(rays, run->begin, run->end, run->sums, run->sums + model.times,
              run->sums + 2 * model.times);
    }
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
