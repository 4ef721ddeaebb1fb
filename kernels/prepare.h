// Brings raw traces to the form that the scan takes, where NumPy cannot: in C, and on a device.
#ifndef PSGPU_PREPARE_H
#define PSGPU_PREPARE_H

#include "physics.h"

namespace psgpu {

// The greatest magnitude, or -1 for a trace that holds NaN or infinity.
PSGPU_FN float trace_peak(const float* trace, int samples) {
  float peak = 0;
  for (int k = 0; k < samples; ++k) {
    if (!(fabsf(trace[k]) <= 3.4028234e38f)) return -1;
    peak = larger(peak, fabsf(trace[k]));
  }
  return peak;
}

// Values whose squares would be subnormal, and so slow, go to zero.
PSGPU_FN float scaled_sample(float value, float scale) {
  return fabsf(value / scale) < 1e-15f ? 0.0f : value / scale;
}

}  // namespace psgpu
#endif
