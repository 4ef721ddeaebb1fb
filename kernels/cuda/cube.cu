// Finishes a CCP cube on a GPU. A warp is consecutive times.
#include "../cube.h"
#include "launch.h"

using namespace psgpu;

// An item is a (bin, panel, time).
PSGPU_KERNEL finish_bins(long long first, long long end, const float* __restrict__ sums, int times,
                         int half_window, float scale, float* __restrict__ stack,
                         unsigned short* __restrict__ fold,
                         unsigned short* __restrict__ coherence) {
  const long long item = item_of_thread(first), row = item / times;
  if (item >= end) return;
  const Cube cube = {sums, nullptr, 0, times, half_window, scale};
  const int time = int(item % times), last = smaller(time + half_window, times - 1);
  float power = 0, greatest = 0;
#pragma unroll 1
  for (int k = larger(time - half_window, 0); k <= last; ++k) {
    const BinSums at = sums_at(cube, row, k);
    power += stack_power(at), greatest += greatest_power(at);
  }
  const BinSums at = sums_at(cube, row, time);
  stack[item] = mean_amplitude(at, scale), fold[item] = as_short(at.fold);
  coherence[item] = bin_coherence(power, greatest, half_window);
}

// An item is a (panel, time), which walks through the bins.
PSGPU_KERNEL total_pairs(long long first, long long end, const float* __restrict__ sums,
                         const int* __restrict__ cell_of_bin, int bins, int panels, int times,
                         float* __restrict__ totals) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  const Cube cube = {sums, cell_of_bin, panels, times, 0, 1};
  const int panel = int(item / times), time = int(item % times);
#pragma unroll 1
  for (long long bin = 0; bin < bins; ++bin) {
    const BinSums pairs = over_pairs(sums_at(cube, bin * panels + panel, time));
    float* total =
        totals + ((long long)cell_of_bin[bin] * panels + panel) * kCcpSums * times + time;
    total[0] += pairs.amplitude, total[times] += pairs.energy, total[2 * times] += pairs.fold;
  }
}
