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
  const float* cell = cells + item * kGroupCell;
  float sums = 0, of_sums = 0, traces = 0, of_traces = 0;
  for (int k = 0; k < count && offsets[k] <= cell[3]; ++k) {
    const int sample = group_sample(groups, offsets[k], cell[0], cell[1], int(cell[2]), cell[3]);
    if (sample < 0) continue;
    const float* pair = energies + 2 * ((long long)k * samples + sample);
    of_sums += pair[0], of_traces += pair[1], sums += 1, traces += folds[k];
  }
  factors[item] = group_ratio(sums, of_sums, traces, of_traces);
}
