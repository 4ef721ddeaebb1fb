// The factors of kernels/groups.h, for neighbouring cells together: they read neighbouring samples.
#ifndef PSGPU_CPU_GROUPS_SIMD_H
#define PSGPU_CPU_GROUPS_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

void factor_run(const Groups& given, const float* cells, int count, float* factors) {
  const Groups groups = given;
  float t0[kGroupRun], slowness[kGroupRun], farthest[kGroupRun], reach = 0;
  float sums[kGroupRun] = {}, of_sums[kGroupRun] = {};
  float traces[kGroupRun] = {}, of_traces[kGroupRun] = {};
  float pairs[kGroupRun][2];
  int column[kGroupRun], sample[kGroupRun];
  for (int k = 0; k < kGroupRun; ++k) {
    const float* cell = cells + smaller(k, count - 1) * kGroupCell;
    t0[k] = cell[0], slowness[k] = cell[1], column[k] = int(cell[2]), farthest[k] = cell[3];
    reach = larger(reach, cell[3]);
  }
  for (int group = 0; group < groups.count && groups.offsets[group] <= reach; ++group) {
    const float* energies = groups.energies + 2 * int64_t(group) * groups.samples;
    const float offset = groups.offsets[group], fold = groups.folds[group];
    for (int k = 0; k < kGroupRun; ++k) {
      sample[k] = group_sample(groups, offset, t0[k], slowness[k], column[k], farthest[k]);
    }
    for (int k = 0; k < kGroupRun; ++k) {
      memcpy(pairs[k], energies + 2 * larger(sample[k], 0), sizeof pairs[k]);
    }
    for (int k = 0; k < kGroupRun; ++k) {
      const float live = sample[k] >= 0 ? 1.0f : 0.0f;
      of_sums[k] += live * pairs[k][0], of_traces[k] += live * pairs[k][1];
      sums[k] += live, traces[k] += live * fold;
    }
  }
  for (int k = 0; k < count; ++k) {
    factors[k] = group_ratio(sums[k], of_sums[k], traces[k], of_traces[k]);
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
