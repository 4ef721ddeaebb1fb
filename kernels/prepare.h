// Brings raw traces to the form that the scan takes, where NumPy cannot: in C, and on a device.
#ifndef PSGPU_PREPARE_H
#define PSGPU_PREPARE_H

#include "physics.h"

namespace psgpu {

// By its bits where it is subnormal, since a GPU's conversion would flush it to zero.
PSGPU_FN double as_double(float value) {
  unsigned bits;
  memcpy(&bits, &value, sizeof bits);
  if (bits & 0x7f800000u) return value;
  return (bits >> 31 ? -0x1p-149 : 0x1p-149) * (bits & 0x7fffffu);
}
PSGPU_FN double as_double(double value) { return value; }

template <class Real>
struct BitsOf {
  using Type = unsigned;
};
template <>
struct BitsOf<double> {
  using Type = unsigned long long;
};

// The greatest magnitude, or -1 for a trace that holds NaN or infinity. Less their signs, numbers
// are in the same order as their bits, with those two last.
template <class Real>
PSGPU_FN double trace_peak(const Real* trace, int samples) {
  typename BitsOf<Real>::Type bits, greatest = 0;
  for (int k = 0; k < samples; ++k) {
    const Real value = trace[k];
    memcpy(&bits, &value, sizeof bits);
    greatest = larger(greatest, bits << 1 >> 1);
  }
  Real peak;
  memcpy(&peak, &greatest, sizeof peak);
  return as_double(peak) <= 1.7976931348623157e308 ? as_double(peak) : -1;
}

// Values whose squares would be subnormal, and so slow, go to zero.
template <class Real>
PSGPU_FN float scaled_sample(Real value, double scale) {
  const double scaled = as_double(value) / scale;
  return fabs(scaled) < 1e-15 ? 0.0f : float(scaled);
}

}  // namespace psgpu
#endif
