// One tile of the semblance scan: which traces are summed for which gammas, and in what order.
#ifndef PSGPU_CPU_SEMBLANCE_SIMD_H
#define PSGPU_CPU_SEMBLANCE_SIMD_H

#include "semblance_sums.h"

namespace psgpu::cpu {
namespace {

// The end of the run of traces, from `trace` on, whose times move by no more than `samples` over
// the tile's gammas.
int end_of_steady_traces(const ScanTables& tables, const ScanTile& tile, double velocity, int trace,
                         int end, float samples) {
  const float t0 = float(tile.t0 / tables.dt), slowness = float(1 / (velocity * tables.dt));
  while (trace < end) {
    const int middle = (trace + end) / 2;
    const ShapeLookup at =
        look_up_shape(t0, tables.offsets[middle] * slowness, tables.shape_intervals);
    if (at.scale * tile.nodes->spread[at.row + 1] <= samples) {
      trace = middle + 1;
    } else {
      end = middle;
    }
  }
  return trace;
}

// Near traces hardly move with gamma, and their sums are band-limited, so those are found at a few
// gammas and interpolated to the rest. Declines, and returns false, where the energy changes so
// steeply that rounding at a strong node would swamp a weak cell.
template <int kLevel>
bool sum_through_nodes(const ScanTables& tables, const ScanTile& tile, double velocity, int begin,
                       int end, int pass, Places& places, Sums* sums, float* energy) {
  constexpr int kCount = kNodeCounts[kLevel], kColumn = kLevel * kWidestVector;
  ScanTile nodes = tile;
  nodes.shapes = tile.nodes->shapes + kColumn, nodes.gamma_count = kCount;
  Sums at_nodes[kCount] = {};
  for (int trace = begin; trace < end; trace += kTraceBlock) {
    const int count = smaller(kTraceBlock, end - trace);
    place_traces<false, false>(tables, nodes, velocity, nullptr, trace, count, places);
    sum_traces<false>(tables.fine + (int64_t(trace) * tables.pages + pass) * kPage, places, count,
                      kCount, at_nodes);
  }
  float unused[kCount] = {}, energies[kCount] = {};
  total_lags(at_nodes, kCount, tables.lag_weights + pass * kLags, unused, energies);
  float least = energies[0], most = energies[0];
  for (const float each : energies) least = smaller(least, each), most = larger(most, each);
  if (most > 3 * least) return false;

  const float (*weights)[kGammaTile] = tile.nodes->weights + kColumn;
  const int gammas = tile.gamma_count;
  for (int node = 0; node < kCount; ++node) {
    for (int g = 0; g < kGammaTile; g += kLanes) {
      store(energy + g,
            load<Floats>(energy + g) + energies[node] * load<Floats>(weights[node] + g));
    }
  }
  constexpr int kTogether = kLanes == 4 ? 2 : 4;
  for (int g = 0; g < gammas; g += kTogether) {
    Floats stacks[kTogether][kParts] = {};
    for (int node = 0; node < kCount; ++node) {
      for (int k = 0; k < kTogether; ++k) {
        for (int part = 0; part < kParts; ++part) {
          stacks[k][part] += weights[node][g + k] * at_nodes[node].stack.part[part];
        }
      }
    }
    for (int k = 0; k < kTogether; ++k) {
      for (int part = 0; part < kParts; ++part) sums[g + k].stack.part[part] += stacks[k][part];
    }
  }
  return true;
}

// Sums as many of the nearest traces through nodes as it can, and returns the first one left.
int sum_near_traces(const ScanTables& tables, const ScanTile& tile, double velocity,
                    const Folds& folds, int pass, Places& places, Sums* sums, float* energy) {
  int trace = folds.begin;
  if (!tile.nodes || folds.blend || folds.common_begin != trace) return trace;
  const auto level = [&](auto sum, int index) {
    // Interpolating costs about as much as summing half as many traces as there are nodes.
    const int end = end_of_steady_traces(tables, tile, velocity, trace, folds.common_end,
                                         tables.smoothness * kNodeReach[index]);
    if ((end - trace) * (tile.gamma_count - kNodeCounts[index]) >
            kNodeCounts[index] * tile.gamma_count / 2 &&
        sum(tables, tile, velocity, trace, end, pass, places, sums, energy)) {
      trace = end;
    }
  };
  level(sum_through_nodes<0>, 0);
  level(sum_through_nodes<1>, 1);
  level(sum_through_nodes<2>, 2);
  return trace;
}

void fill_tile(const ScanTables& tables, const ScanTile& tile, bool blend, float* scratch) {
  const int gammas = tile.gamma_count, velocities = tile.velocity_count;
  Folds folds[kVelocityTile];
  int begin = tables.traces, end = 0;
  for (int v = 0; v < velocities; ++v) {
    find_folds(tables, tile, tile.velocities[v], folds[v]);
    folds[v].blend |= blend;
    begin = smaller(begin, folds[v].begin), end = larger(end, folds[v].end);
  }

  const int stride = (gammas + kLanes - 1) / kLanes * kLanes;
  Sums* sums = reinterpret_cast<Sums*>(scratch);
  float stack_power[kVelocityTile][kGammaTile] = {}, energy[kVelocityTile][kGammaTile] = {};
  Places places;
  for (int pass = 0; pass < tables.passes && begin < end; ++pass) {
    memset(sums, 0, sizeof(Sums) * velocities * stride);
    int nearest[kVelocityTile];
    for (int v = 0; v < velocities; ++v) {
      nearest[v] = sum_near_traces(tables, tile, tile.velocities[v], folds[v], pass, places,
                                   sums + v * stride, energy[v]);
    }
    // Neighbouring velocities read nearly the same lines of a block while they are in cache.
    for (int block = begin; block < end; block += kTraceBlock) {
      for (int v = 0; v < velocities; ++v) {
        const int trace = larger(block, nearest[v]);
        const int count = smaller(block + kTraceBlock, folds[v].end) - trace;
        if (count <= 0) continue;
        const uint16_t* fine = tables.fine + (int64_t(trace) * tables.pages + pass) * kPage;
        const double velocity = tile.velocities[v];
        if (folds[v].blend) {
          place_traces<true, true>(tables, tile, velocity, folds + v, trace, count, places);
          sum_traces<true>(fine, places, count, gammas, sums + v * stride);
          continue;
        }
        const bool all_live =
            trace >= folds[v].common_begin && trace + count <= folds[v].common_end;
        (all_live ? place_traces<false, false> : place_traces<false, true>)(tables, tile, velocity,
                                                                            folds + v, trace, count,
                                                                            places);
        sum_traces<false>(fine, places, count, gammas, sums + v * stride);
      }
    }
    for (int v = 0; v < velocities; ++v) {
      total_lags(sums + v * stride, gammas, tables.lag_weights + pass * kLags, stack_power[v],
                 energy[v]);
    }
  }
  for (int v = 0; v < velocities; ++v) {
    float* cells = tile.cube + v * tile.cube_stride;
    const int lags = tables.lags;
    for (int g = 0; g < gammas; ++g) {
      const int fold = folds[v].last[g] - folds[v].first[g];
      const float semblance = semblance_ratio(stack_power[v][g], energy[v][g], fold, lags);
      cells[g] = tables.as_evidence ? semblance_evidence(semblance, fold) : semblance;
    }
  }
}

void scan_tile(const ScanTables& tables, const ScanTile& tile, float* scratch) {
  fill_tile(tables, tile, false, scratch);
  for (int v = 0; v < tile.velocity_count && tables.sharp && !tables.as_evidence; ++v) {
    ScanTile one = tile;
    one.velocities += v, one.cube += v * tile.cube_stride, one.velocity_count = 1;
    int coherent = 0;
    for (int g = 0; g < tile.gamma_count; ++g) coherent += one.cube[g] > kCoherent;
    if (!coherent) continue;
    Folds folds;
    find_folds(tables, one, *one.velocities, folds);
    if (!folds.blend) fill_tile(tables, one, true, scratch);
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
