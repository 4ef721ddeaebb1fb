// The scan for few gammas, which would leave most lanes idle. Traveltimes are vectorised over
// velocity instead, and the sums are those of semblance_sums.h.
#ifndef PSGPU_CPU_SEMBLANCE_VELOCITIES_H
#define PSGPU_CPU_SEMBLANCE_VELOCITIES_H

#include "semblance_sums.h"

namespace psgpu::cpu {
namespace {

// Up to kGammaTile velocities, at one t0 and one gamma.
struct VelocityRow {
  alignas(64) float slowness[kGammaTile];  // phases a metre
  float t0, origin;                        // phases
  const float* shapes;                     // this gamma's
  int lanes;                               // the velocities, filled up to whole vectors
};

template <bool kBlend>
void place_velocities(const ScanTables& tables, const VelocityRow& row, const Folds& folds,
                      int trace, int count, Places& places) {
  const int silence = (tables.pages - tables.passes) * kPage, trace_size = tables.pages * kPage;
  const int intervals = tables.shape_intervals, lanes = row.lanes;
  const float t0 = row.t0, origin = row.origin - (kBlend ? 0.0f : 0.5f);
  const float* __restrict shapes = row.shapes;
  alignas(64) float times[kGammaTile];
  for (int i = 0; i < count; ++i) {
    const float offset = tables.offsets[trace + i];
#pragma omp simd
    for (int v = 0; v < lanes; ++v) {
      const float across = offset * row.slowness[v], scale = t0 + across;
      const float place = shape_place(across, scale, intervals);
      const int at = smaller(int(place), intervals - 1);
      const float lower = shapes[at], upper = shapes[at + 1];
      times[v] = smaller(scale * (lower + (place - float(at)) * (upper - lower)) - origin, 1e9f);
    }
    for (int v = 0; v < lanes; v += kLanes) {
      const Floats time = load<Floats>(times + v);
      const Ints whole = to_ints(time), early = whole > 0 ? whole : Ints{};
      const Ints live =
          (load<Ints>(folds.first + v) <= trace + i) & (load<Ints>(folds.last + v) > trace + i);
      const Ints kept = live ? early : Ints{};
      store(&places.early[i][v], live ? i * trace_size + address_of(kept) : Ints{} + silence);
      if constexpr (kBlend) {
        store(&places.late[i][v], live ? i * trace_size + address_of(kept + 1) : Ints{} + silence);
        store(&places.weight[i][v], live ? time - to_floats(early) : Floats{});
      }
    }
  }
}

// Returns the greatest semblance.
template <bool kBlend>
float fill_velocities(const ScanTables& tables, const ScanTile& tile, const VelocityRow& row,
                      const Folds& folds, float* cells, float* scratch) {
  Sums* sums = reinterpret_cast<Sums*>(scratch);
  float stack_power[kGammaTile] = {}, energy[kGammaTile] = {}, greatest = 0;
  Places places;
  for (int pass = 0; pass < tables.passes && folds.begin < folds.end; ++pass) {
    memset(sums, 0, sizeof(Sums) * row.lanes);
    for (int trace = folds.begin; trace < folds.end; trace += kTraceBlock) {
      const int count = smaller(kTraceBlock, folds.end - trace);
      place_velocities<kBlend>(tables, row, folds, trace, count, places);
      sum_traces<kBlend>(tables.fine + (int64_t(trace) * tables.pages + pass) * kPage, places,
                         count, tile.velocity_count, sums);
    }
    total_lags(sums, tile.velocity_count, tables.lag_weights + pass * kLags, stack_power, energy);
  }
  for (int v = 0; v < tile.velocity_count; ++v) {
    const int fold = folds.last[v] - folds.first[v];
    const float semblance = semblance_ratio(stack_power[v], energy[v], fold, tables.lags);
    cells[v * tile.cube_stride] =
        tables.as_evidence ? semblance_evidence(semblance, fold) : semblance;
    greatest = larger(greatest, semblance);
  }
  return greatest;
}

// The tile has up to kGammaTile velocities.
void scan_velocities(const ScanTables& tables, const ScanTile& tile, float* scratch) {
  const double per_second = kPhases / tables.dt;
  VelocityRow row = {{},
                     float(tile.t0 * per_second),
                     float(tables.start * per_second),
                     nullptr,
                     (tile.velocity_count + kLanes - 1) / kLanes * kLanes};
  for (int v = 0; v < tile.velocity_count; ++v)
    row.slowness[v] = float(per_second / tile.velocities[v]);
  for (int g = 0; g < tile.gamma_count; ++g) {
    row.shapes = tile.shapes + g * (tables.shape_intervals + 1);
    Folds folds = no_folds(tables);
    for (int v = 0; v < tile.velocity_count; ++v) {
      add_fold(tables, {tile.near[g], tile.far[g]}, tile.velocities[v], v, folds);
    }
    // Evidence is summed and smoothed, so the nearest phase is good enough for it.
    if (tables.as_evidence || !folds.blend) {
      const float greatest =
          fill_velocities<false>(tables, tile, row, folds, tile.cube + g, scratch);
      if (tables.as_evidence || !tables.sharp || greatest <= kCoherent) continue;
    }
    fill_velocities<true>(tables, tile, row, folds, tile.cube + g, scratch);
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
