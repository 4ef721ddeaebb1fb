// Finishes one row of a CCP cube. The compiler vectorises each loop over time.
#ifndef PSGPU_CPU_CUBE_SIMD_H
#define PSGPU_CPU_CUBE_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// Each output is a restricted argument of its own, or the compiler would not vectorise this.
[[gnu::noinline]] void from_sums(const Cube cube, long long row, float* __restrict stack,
                                 unsigned short* __restrict fold, float* __restrict power,
                                 float* __restrict greatest) {
  for (int k = 0; k < cube.times; ++k) {
    const BinSums at = sums_at(cube, row, k);
    stack[k] = mean_amplitude(at, cube.scale), fold[k] = as_short(at.fold);
    power[k] = stack_power(at), greatest[k] = greatest_power(at);
  }
}

void total_row(const Cube& given, long long row, float* __restrict products,
               float* __restrict energies, float* __restrict counts) {
  const Cube cube = given;
  for (int k = 0; k < cube.times; ++k) {
    const BinSums pairs = over_pairs(sums_at(cube, row, k));
    products[k] += pairs.amplitude, energies[k] += pairs.energy, counts[k] += pairs.fold;
  }
}

void finish_row(const Cube& cube, long long row, float* __restrict stack,
                unsigned short* __restrict fold, unsigned short* __restrict coherence,
                float* __restrict scratch) {
  const int times = cube.times, half = cube.half_window;
  float *power = scratch, *greatest = scratch + times + 2 * half + kInterleaved;
  from_sums(cube, row, stack, fold, power + half, greatest + half);
  // A running sum would leave its rounding behind, as coherence where there are no traces.
  for (int first = 0; first < times; first += kInterleaved) {
    float above[kInterleaved] = {}, below[kInterleaved] = {};
    for (int lag = first; lag <= first + 2 * half; ++lag) {
#pragma omp simd
      for (int k = 0; k < kInterleaved; ++k)
        above[k] += power[lag + k], below[k] += greatest[lag + k];
    }
    for (int k = 0; k < smaller(kInterleaved, times - first); ++k) {
      coherence[first + k] = bin_coherence(above[k], below[k], half);
    }
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
