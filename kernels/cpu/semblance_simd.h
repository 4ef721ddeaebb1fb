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

// The stacks of the near traces so far, at the nodes of the highest level that has any.
struct NearStacks {
  int level = -1;
  Window stacks[kNodeCounts[2]];
};

// Adds their polynomial's values at `count` places, whose weights are in the columns of `weights`.
template <bool kAdds>
void interpolate(const NearStacks& near, const float (*weights)[kGammaTile], int column, int count,
                 Sums* sums) {
  constexpr int kTogether = kLanes == 4 ? 2 : kLanes / 2;
  const int nodes = kNodeCounts[near.level];
  weights += near.level * kWidestVector;
  for (int g = 0; g < count; g += kTogether) {
    Floats stacks[kTogether][kParts] = {};
    for (int node = 0; node < nodes; ++node) {
      for (int k = 0; k < kTogether; ++k) {
        for (int part = 0; part < kParts; ++part) {
          stacks[k][part] += weights[node][column + g + k] * near.stacks[node].part[part];
        }
      }
    }
    for (int k = 0; k < kTogether; ++k) {
      for (int part = 0; part < kParts; ++part) {
        Sums& cell = sums[g + k];
        cell.stack.part[part] = kAdds ? cell.stack.part[part] + stacks[k][part] : stacks[k][part];
        if (!kAdds) cell.energy.part[part] = Floats{};
      }
    }
  }
}

// Near traces hardly move with gamma, and their sums are band-limited, so those are found at a few
// gammas and interpolated to the rest. Each level takes up the one before, which loses nothing.
// Declines, and returns false, where the energy changes so steeply that rounding at a strong node
// would swamp a weak cell.
template <int kLevel>
bool sum_through_nodes(const ScanTables& tables, const ScanTile& tile, double velocity, int begin,
                       int end, int pass, Places& places, NearStacks& near, float* energy) {
  constexpr int kCount = kNodeCounts[kLevel], kColumn = kLevel * kWidestVector;
  constexpr int kRoom = (kCount + kLanes - 1) / kLanes * kLanes;
  ScanTile nodes = tile;
  nodes.shapes = tile.nodes->shapes + kColumn, nodes.gamma_count = kCount;
  Sums at_nodes[kRoom];
#pragma GCC unroll 32
  for (int node = 0; node < kRoom; ++node) at_nodes[node] = {};
  for (int trace = begin; trace < end; trace += kTraceBlock) {
    const int count = smaller(kTraceBlock, end - trace);
    place_traces<false, false>(tables, nodes, velocity, nullptr, trace, count, places);
    sum_traces<false>(tables.fine + (int64_t(trace) * tables.pages + pass) * kPage, places, count,
                      kCount, at_nodes);
  }
  float unused[kRoom] = {}, energies[kRoom] = {};
  total_lags(at_nodes, kCount, tables.lag_weights + pass * kLags, unused, energies);
  float least = energies[0], most = energies[0];
  for (int k = 1; k < kCount; ++k) {
    least = smaller(least, energies[k]), most = larger(most, energies[k]);
  }
  if (most > 3 * least) return false;

  for (int g = 0; g < kGammaTile; g += kLanes) {
    Floats sum = load<Floats>(energy + g);
    for (int node = 0; node < kCount; ++node) {
      sum += energies[node] * load<Floats>(tile.nodes->weights[kColumn + node] + g);
    }
    store(energy + g, sum);
  }
  if (near.level >= 0) interpolate<true>(near, tile.nodes->raising, kColumn, kCount, at_nodes);
  near.level = kLevel;
  for (int node = 0; node < kCount; ++node) near.stacks[node] = at_nodes[node].stack;
  return true;
}

// Starts the `stride` sums with as many of the nearest traces as can go through nodes, and returns
// the first one left.
int sum_near_traces(const ScanTables& tables, const ScanTile& tile, double velocity,
                    const Folds& folds, int pass, Places& places, int stride, Sums* sums,
                    float* energy) {
  int trace = folds.begin;
  NearStacks near;
  const auto level = [&](auto sum, int index) {
    // Interpolating costs about as much as summing half as many traces as there are nodes.
    const int end = end_of_steady_traces(tables, tile, velocity, trace, folds.common_end,
                                         tables.smoothness * kNodeReach[index]);
    if ((end - trace) * (tile.gamma_count - kNodeCounts[index]) >
            kNodeCounts[index] * tile.gamma_count / 2 &&
        sum(tables, tile, velocity, trace, end, pass, places, near, energy)) {
      trace = end;
    }
  };
  if (tile.nodes && !folds.blend && folds.common_begin == trace) {
    level(sum_through_nodes<0>, 0);
    level(sum_through_nodes<1>, 1);
    level(sum_through_nodes<2>, 2);
  }
  if (near.level < 0) {
    memset(sums, 0, sizeof(Sums) * stride);
  } else {
    interpolate<false>(near, tile.nodes->weights, 0, stride, sums);
  }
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
    int nearest[kVelocityTile];
    for (int v = 0; v < velocities; ++v) {
      nearest[v] = sum_near_traces(tables, tile, tile.velocities[v], folds[v], pass, places, stride,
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
    const bool as_evidence = tables.as_evidence;
#pragma omp simd
    for (int g = 0; g < gammas; ++g) {
      const int fold = folds[v].last[g] - folds[v].first[g];
      const float semblance = semblance_ratio(stack_power[v][g], energy[v][g], fold, lags);
      cells[g] = as_evidence ? semblance_evidence(semblance, fold) : semblance;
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
