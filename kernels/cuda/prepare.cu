// Sorts and scales traces that are already on the device, so that they need not leave it.
#include "../prepare.h"
#include "launch.h"

using namespace psgpu;

// Samples keep their own precision until they are scaled, since single may not hold them.
#define PSGPU_PREPARE_KERNELS(Real)                                                               \
  PSGPU_KERNEL find_peaks_##Real(long long first, long long end, const Real* data, int samples,   \
                                 double* peaks) {                                                 \
    const long long item = item_of_thread(first);                                                 \
    if (item < end) peaks[item] = trace_peak(data + item * samples, samples);                     \
  }                                                                                               \
  PSGPU_KERNEL scale_traces_##Real(long long first, long long end, const Real* data, int samples, \
                                   const int* rows, const double* scales, float* scaled) {        \
    const long long item = item_of_thread(first), i = item / samples;                             \
    if (item >= end) return;                                                                      \
    scaled[item] = scaled_sample(data[(long long)rows[i] * samples + item % samples], scales[i]); \
  }
PSGPU_PREPARE_KERNELS(float)
PSGPU_PREPARE_KERNELS(double)
