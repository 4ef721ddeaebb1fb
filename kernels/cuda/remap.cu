// Time-axis mapping on a GPU.
#include "../remap.h"
#include "launch.h"

using namespace psgpu;

PSGPU_KERNEL tabulate_remap(long long first, long long end, float* weights) {
  const long long item = item_of_thread(first);
  if (item < end) weights[item] = remap_weight(int(item));
}

// `places_stride` is `count`, or 0 where all traces share one row of places.
PSGPU_KERNEL remap_traces(long long first, long long end, const float* __restrict__ data,
                          int samples, const float* __restrict__ places, int places_stride,
                          int count, const float* __restrict__ weights,
                          float* __restrict__ mapped) {
  const long long item = item_of_thread(first), trace = item / count;
  if (item >= end) return;
  mapped[item] = remap_sample(data + trace * samples, samples, places + trace * places_stride,
                              count, int(item % count), weights);
}
