// What is made of a CCP cube's sums of amplitude, energy and fold, so that they need not be
// fetched.
#ifndef PSGPU_CUBE_H
#define PSGPU_CUBE_H

#include "ccp.h"

namespace psgpu {

constexpr float kMostShort = 65535;  // a coherence of 1, and the greatest fold

struct Cube {
  const float* sums;       // (bins, panels, kCcpSums, times)
  const int* cell_of_bin;  // the analysis cell, whose `totals` are (panels, kCcpSums, times)
  int panels, times, half_window;
  float scale;  // of the traces
};

struct BinSums {
  float amplitude, energy, fold;
};

PSGPU_FN BinSums sums_at(const Cube& cube, long long row, int time) {
  const float* sums = cube.sums + row * kCcpSums * cube.times + time;
  return {sums[0], sums[cube.times], sums[2 * cube.times]};
}

PSGPU_FN float mean_amplitude(BinSums at, float scale) {
  return at.amplitude / larger(at.fold, 1.0f) * scale;
}

PSGPU_FN unsigned short as_short(float value) {
  return (unsigned short)int(smaller(value, kMostShort) + 0.5f);
}

// The semblance within a bin is the ratio of these two, each summed over the window.
PSGPU_FN float stack_power(BinSums at) { return at.fold > 1 ? at.amplitude * at.amplitude : 0.0f; }
PSGPU_FN float greatest_power(BinSums at) { return at.fold > 1 ? at.fold * at.energy : 0.0f; }

PSGPU_FN unsigned short bin_coherence(float power, float greatest, int half_window) {
  return as_short(kMostShort * (power / larger(greatest, 1e-12f * float(2 * half_window + 1))));
}

// Over all pairs of traces in the bin: their products, what those would be if all were equal, and
// their number. Unlike semblance, the ratio of the first two is 0 for noise at any fold.
PSGPU_FN BinSums over_pairs(BinSums at) {
  const float others = larger(at.fold - 1, 0.0f);
  return {others > 0 ? at.amplitude * at.amplitude - at.energy : 0.0f, at.energy * others,
          at.fold * others};
}

}  // namespace psgpu
#endif
