// Turns the semblance of groups of traces into that of the traces, on a GPU.
#include "../groups.h"
#include "launch.h"

using namespace psgpu;

PSGPU_KERNEL group_factors(long long first, long long end, const float* energies,
                           const float* offsets, const float* folds, const float* shapes, int count,
                           int samples, int intervals, float start, const float* cells,
                           float* factors) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const Groups groups = {energies, offsets, folds, shapes, count, samples, intervals, start};
  factors[item] = group_factor(groups, cells + item * kGroupCell);
}
