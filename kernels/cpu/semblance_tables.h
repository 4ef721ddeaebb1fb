// The scan's tables of moveout and of reach, for several gammas at once.
#ifndef PSGPU_CPU_SEMBLANCE_TABLES_H
#define PSGPU_CPU_SEMBLANCE_TABLES_H

#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// Only the exact law is slow enough to matter, and it vectorises only as a constant.
void tabulate_row(int law, int row, int intervals, const double* __restrict gammas, int count,
                  float* __restrict shapes) {
  if (law != kExact) {
    for (int g = 0; g < count; ++g) shapes[g] = moveout_shape(law, row, intervals, gammas[g]);
    return;
  }
  for (int g = 0; g < count; ++g) shapes[g] = moveout_shape(kExact, row, intervals, gammas[g]);
}

// `across_at_time`, for up to kGammaTile gammas.
void tabulate_across(int law, double t0, const double* __restrict gammas, int count, double time,
                     double* __restrict across) {
  if (law != kExact || t0 > time) {
    for (int g = 0; g < count; ++g) across[g] = across_at_time(law, t0, gammas[g], time);
    return;
  }
  double squares[kGammaTile], old_squares[kGammaTile] = {}, old_misses[kGammaTile];
  for (int g = 0; g < count; ++g) squares[g] = time * time - t0 * t0, old_misses[g] = -squares[g];
  for (int step = 0, moved = 1; step < kSecantSteps && moved; ++step) {
    moved = 0;
    for (int g = 0; g < count; ++g) {
      double square = squares[g], old_square = old_squares[g], old_miss = old_misses[g];
      moved += secant_step(kExact, t0, gammas[g], time, square, old_square, old_miss);
      squares[g] = square, old_squares[g] = old_square, old_misses[g] = old_miss;
    }
  }
  for (int g = 0; g < count; ++g) across[g] = sqrt(squares[g]);
}

}  // namespace
}  // namespace psgpu::cpu
#endif
