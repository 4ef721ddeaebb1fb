// Sorts and scales traces that are already on the device, so that they need not leave it.
#include "../prepare.h"
#include "launch.h"

using namespace psgpu;

PSGPU_KERNEL find_peaks(long long first, long long end, const float* data, int samples,
                        float* peaks) {
  const long long item = item_of_thread(first);
  if (item < end) peaks[item] = trace_peak(data + item * samples, samples);
}

PSGPU_KERNEL scale_traces(long long first, long long end, const float* data, int samples,
                          const int* rows, const float* scales, float* scaled) {
  const long long item = item_of_thread(first), i = item / samples;
  if (item < end)
    scaled[item] = scaled_sample(data[(long long)rows[i] * samples + item % samples], scales[i]);
}
