// The equations, written once for every compiled backend. NVRTC, nvcc and plain C++ all compile
// this file, so it uses nothing from the standard library but the C maths functions.
// psgpu/_core/physics.py is its NumPy twin.
#ifndef PSGPU_PHYSICS_H
#define PSGPU_PHYSICS_H

#ifndef __CUDACC_RTC__
#include <math.h>
#include <string.h>
#endif

// Static on a CPU, because these functions are compiled once per instruction set, and the linker
// must not hand an AVX copy to the portable code.
#ifdef __CUDACC__
#define PSGPU_FN __host__ __device__ inline
#else
#define PSGPU_FN static inline
#endif

namespace psgpu {

enum Law { kHyperbolic = 0, kOgiesoba = 1, kQuartic = 2, kExact = 3, kVti = 4 };

template <class Real>
PSGPU_FN Real larger(Real a, Real b) {
  return a > b ? a : b;
}

template <class Real>
PSGPU_FN Real smaller(Real a, Real b) {
  return a < b ? a : b;
}

// Distance from the source to the conversion point, in one layer. `down` and `up` are the heights
// of source and receiver above the reflector. gamma >= 1.
//
// With T the tangent of the P angle, Snell's law gives
//     offset = down T + up T / sqrt(gamma^2 + (gamma^2 - 1) T^2).
// That is concave in T, so Newton's method climbs to the root from any lower bound.
template <class Real>
PSGPU_FN Real conversion_point(Real offset, Real down, Real up, Real gamma, int steps) {
  const Real tiny = Real(1e-12);
  const Real square = gamma * gamma;
  down = larger(down, Real(1e-7) * offset + tiny);
  const Real widest_s_leg = up / sqrt(larger(square - 1, tiny));
  Real tangent = larger(offset / (down + up / gamma), (offset - widest_s_leg) / down);
  for (int step = 0; step < steps; ++step) {
    const Real ratio = 1 / sqrt(square + (square - 1) * tangent * tangent);
    const Real miss = offset - tangent * (down + up * ratio);
    tangent += miss / (down + up * square * ratio * ratio * ratio);
  }
  return down * tangent;
}

// Traveltime multiplied by Vp: the double square root.
template <class Real>
PSGPU_FN Real path_in_p_metres(Real offset, Real point, Real down, Real up, Real gamma) {
  const Real rest = offset - point;
  return sqrt(down * down + point * point) + gamma * sqrt(up * up + rest * rest);
}

// Reflector depth divided by the PS stacking velocity.
PSGPU_FN double depth_over_velocity(double t0, double gamma) {
  return t0 * sqrt(gamma) / (1 + gamma);
}

// PS traveltime. Offset and velocity enter only as `across` = offset / velocity, in seconds.
PSGPU_FN double moveout_time(int law, double t0, double across, double gamma) {
  if (law == kExact) {
    const double depth = depth_over_velocity(t0, gamma);
    const double point = conversion_point(across, depth, depth, gamma, 5);
    return path_in_p_metres(across, point, depth, depth, gamma) / sqrt(gamma);
  }
  const double across2 = across * across;
  const double square = t0 * t0 + across2;
  if (law == kHyperbolic) return sqrt(square);
  // The rest take off a fourth-order term. For PP in shale, `gamma` holds 1 + eta.
  const double excess = gamma - 1;
  const double lead = law == kVti ? 1 : law == kOgiesoba ? 4 * (gamma + 1) : 4 * gamma;
  const double below = lead * t0 * t0 + (law == kVti ? 1 + 2 * excess : gamma * excess) * across2;
  const double above = (law == kVti ? 2 : excess) * excess * across2 * across2;
  return sqrt(below > 0 ? square - above / below : square);
}

// Band-limited interpolation: a tapered sinc over kTaps samples.
constexpr int kTaps = 16;

// Weight of a sample that lies `distance` samples from the point wanted.
PSGPU_FN double sinc_weight(double distance, int half_length = kTaps / 2) {
  const double angle = 3.14159265358979323846 * distance;
  const double reach = distance / half_length;
  const double taper = exp(6 * (sqrt(larger(1 - reach * reach, 0.0)) - 1));
  return angle == 0 ? 1 : taper * sin(angle) / angle;
}

// Linear interpolation of a finely sampled trace. `pair` starts at the sample before `place`.
PSGPU_FN float between(const float* pair, float place) {
  return pair[0] + (place - float(int(place))) * (pair[1] - pair[0]);
}

}  // namespace psgpu
#endif
