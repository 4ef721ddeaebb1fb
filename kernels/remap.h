// Resampling of a trace onto an uneven axis, such as PS time onto PP time, without aliasing.
#ifndef PSGPU_REMAP_H
#define PSGPU_REMAP_H

#include "physics.h"

namespace psgpu {

constexpr int kRemapReach = 16;    // zero crossings on each side of the filter
constexpr int kRemapDensity = 64;  // table entries between zero crossings
constexpr int kRemapTable = kRemapReach * kRemapDensity + 2;

PSGPU_FN float remap_weight(int entry) {
  return float(sinc_weight(double(entry) / kRemapDensity, kRemapReach));
}

// Output sample `i` of `count`. `places` holds each output's position in input samples.
PSGPU_FN float remap_sample(const float* trace, int samples, const float* places, int count, int i,
                            const float* weights) {
  const int before = larger(i - 1, 0), after = smaller(i + 1, count - 1);
  const float step = fabsf(places[after] - places[before]) / float(larger(after - before, 1));
  // Where the trace is squeezed, the filter widens so that it has closed by the new Nyquist.
  const float width = smaller(larger(step / 0.88f, 1.0f), 256.0f);
  const float place = places[i], reach = kRemapReach * width, density = kRemapDensity / width;
  if (!(place > -1 && place < float(samples))) return 0;
  const int last = smaller(int(place + reach), samples - 1);
  float sum = 0;
  for (int sample = larger(int(ceilf(place - reach)), 0); sample <= last; ++sample) {
    const float at = smaller(fabsf(float(sample) - place) * density, float(kRemapTable - 2));
    const int entry = int(at);
    sum += trace[sample] * (weights[entry] + (at - entry) * (weights[entry + 1] - weights[entry]));
  }
  return sum / width;
}

}  // namespace psgpu
#endif
