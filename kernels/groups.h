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

// Where the curve crosses a group, in samples; or -1 if that is muted or off the record.
PSGPU_FN int group_sample(const Groups& groups, float offset, float t0, float slowness, int column,
                          float farthest) {
  const ShapeLookup at = look_up_shape(t0, offset * slowness, groups.intervals);
  const int row = column * (groups.intervals + 1) + at.row;
  const float shape = groups.shapes[row] + at.blend * (groups.shapes[row + 1] - groups.shapes[row]);
  const float place = at.scale * shape - groups.start;
  const bool live = (offset <= farthest) & (place >= 0) & (place <= float(groups.samples - 1));
  return int(live ? place + 0.5f : -1.0f);
}

PSGPU_FN float group_ratio(float sums, float of_sums, float traces, float of_traces) {
  return of_traces > 0 ? sums * of_sums / (traces * of_traces) : 0.0f;
}

}  // namespace psgpu
#endif
