// A supergather is scanned as a few dozen groups, each the sum of some neighbouring traces. That
// gives the right stack, but the groups' own energy and number. This puts the traces' back:
//
//     S = S of the groups * (groups * their energy) / (traces * their energy)
#ifndef PSGPU_GROUPS_H
#define PSGPU_GROUPS_H

#include "semblance.h"

namespace psgpu {

struct Groups {
  const float* energies;  // (count, samples, 2): in the window, of the sum and of its traces
  const float* offsets;   // ascending
  const float* folds;
  const float* shapes;  // (gammas, intervals + 1): see moveout_shape
  int count, samples, intervals;
  float start;  // in samples
};

// t0 in samples, slowness in samples a metre, a row of `shapes`, and the farthest unmuted offset.
constexpr int kGroupCell = 4;

PSGPU_FN float group_factor(const Groups& groups, const float* cell) {
  const float* shapes = groups.shapes + int(cell[2]) * (groups.intervals + 1);
  float of_sums = 0, of_traces = 0, sums = 0, traces = 0;
  for (int k = 0; k < groups.count && groups.offsets[k] <= cell[3]; ++k) {
    const ShapeLookup at = look_up_shape(cell[0], groups.offsets[k] * cell[1], groups.intervals);
    const float shape = shapes[at.row] + at.blend * (shapes[at.row + 1] - shapes[at.row]);
    const float place = at.scale * shape - groups.start;
    if (place > float(groups.samples - 1)) break;
    if (place < 0) continue;
    const float* pair = groups.energies + 2 * ((long long)k * groups.samples + int(place + 0.5f));
    of_sums += pair[0], of_traces += pair[1], sums += 1, traces += groups.folds[k];
  }
  return of_traces > 0 ? sums * of_sums / (traces * of_traces) : 0.0f;
}

}  // namespace psgpu
#endif
