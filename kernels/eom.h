// Equivalent-offset gathers: the parts that the CPU and CUDA kernels share.
//
// A scatter point at vertical time t0, h_s from the source and h_r from the receiver, is recorded
// at
//
//     t = t0 + leg(a_p, h_s s_p) + leg(a_s, h_r s_s) = sqrt(t0^2 + 4 h_e^2 / Vc^2),
//
// with leg(a, b) = sqrt(a^2 + b^2) - a. That defines the equivalent offset h_e. In a uniform earth
// a is a leg's vertical time and s its slowness; under layers both are less, for the ray's bending.
// The sample at t keeps its time, but for a static shift to the datum, and is shared between the
// two nearest bins of h_e. Along a trace h_e changes slowly, so it is found at knots of t0 and is
// straight between them. PP has two like legs.
#ifndef PSGPU_EOM_H
#define PSGPU_EOM_H

#include "physics.h"

namespace psgpu {

// A reach is the greatest h_s or h_r, and never falls with t0.
enum EomCurve { kPTime, kSTime, kPSlowness, kSSlowness, kVc, kPReach, kSReach, kEomCurves };

struct EomModel {
  const float* places;                  // (places, 3): x, y and datum
  const float* curves;                  // (places, kEomCurves, knots)
  int knots, planes, offsets, samples;  // a second plane takes the fold
  int phases;                           // copies of each trace, a fraction of a sample apart
  float knot_step, start, dt, offset_step;
  float aperture, taper;
  float fraction;  // how far along a trace the aperture is measured to
  // Of the source's height that delays it. At sea it is negative: rock takes the place of water.
  float source_share = 1;
};

struct EomTrace {
  float source_x, source_y, source_height, receiver_x, receiver_y, receiver_height, weight;
};

// One trace as one place sees it. Output sample n is input sample n + shift of that phase.
struct EomView {
  float to_source, to_receiver, p_delay, s_delay, weight;
  int shift, phase;
};

struct EomKnot {
  float sample, bin, weight;
};

// 1 well inside the limit, falling smoothly to 0 over its last share `taper`.
PSGPU_FN float tapered(float distance, float limit, float taper) {
  const float ramp = (limit - distance) / (larger(limit, 1e-3f) * taper);
  const float held = smaller(larger(ramp, 0.0f), 1.0f);
  return held * held * (3 - 2 * held);
}

PSGPU_FN float length(float x, float y) { return sqrtf(x * x + y * y); }

PSGPU_FN const float* curves_of(const EomModel& model, int place) {
  return model.curves + (long long)place * kEomCurves * model.knots;
}

PSGPU_FN EomView view_from(const EomModel& model, int place, const EomTrace& trace) {
  const float *at = model.places + 3 * place, *curves = curves_of(model, place);
  const float sx = trace.source_x - at[0], sy = trace.source_y - at[1];
  const float rx = trace.receiver_x - at[0], ry = trace.receiver_y - at[1];
  const float centre = length(sx + model.fraction * (rx - sx), sy + model.fraction * (ry - sy));
  const float p_delay =
      model.source_share * (trace.source_height - at[2]) * curves[kPSlowness * model.knots];
  const float s_delay = (trace.receiver_height - at[2]) * curves[kSSlowness * model.knots];
  // The extra thousandth sends a tie the same way in any precision.
  const float late = smaller(larger((p_delay + s_delay) / model.dt, -1e6f), 1e6f);
  const float steps = floorf(late * model.phases + 0.501f), shift = floorf(steps / model.phases);
  return {length(sx, sy),
          length(rx, ry),
          p_delay,
          s_delay,
          trace.weight * tapered(centre, model.aperture, model.taper),
          int(shift),
          int(steps - shift * model.phases)};
}

PSGPU_FN bool in_reach(const EomModel& model, const float* curves, const EomView& view, int knot) {
  return (view.to_source <= curves[kPReach * model.knots + knot]) &
         (view.to_receiver <= curves[kSReach * model.knots + knot]);
}

// Seconds, after the shift to the datum.
PSGPU_FN float scatter_time(const EomModel& model, const float* curves, const EomView& view,
                            int knot) {
  const float down = larger(curves[kPTime * model.knots + knot] + view.p_delay, 0.0f);
  const float up = larger(curves[kSTime * model.knots + knot] + view.s_delay, 0.0f);
  return knot * model.knot_step +
         (length(down, view.to_source * curves[kPSlowness * model.knots + knot]) - down) +
         (length(up, view.to_receiver * curves[kSSlowness * model.knots + knot]) - up);
}

PSGPU_FN EomKnot knot_at(const EomModel& model, const float* curves, const EomView& view,
                         int knot) {
  const float time = scatter_time(model, curves, view, knot), t0 = knot * model.knot_step;
  const float across = sqrtf(larger((time - t0) * (time + t0), 0.0f));
  return {(time - model.start) * (1 / model.dt),
          across * curves[kVc * model.knots + knot] * (0.5f / model.offset_step),
          view.weight * tapered(view.to_source, curves[kPReach * model.knots + knot], model.taper) *
              tapered(view.to_receiver, curves[kSReach * model.knots + knot], model.taper)};
}

}  // namespace psgpu
#endif
