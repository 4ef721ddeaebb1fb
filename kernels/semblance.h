// The parts of the semblance scan that the CPU and CUDA kernels share.
//
//     S = sum_j (sum_i q_ij)^2 / (fold * sum_j sum_i q_ij^2)
//
// where q_ij is trace i at its traveltime plus j samples. Three tables take the arithmetic out of
// the inner loop: the traces resampled kPhases times finer, the shape of the moveout law, and the
// range of offsets that each curve keeps. Traces arrive sorted by offset and scaled to a typical
// peak of 1.
#ifndef PSGPU_SEMBLANCE_H
#define PSGPU_SEMBLANCE_H

#include "physics.h"

namespace psgpu {

constexpr int kPhaseBits = 4;
[[maybe_unused]] constexpr int kPhases = 1 << kPhaseBits;

// Every law scales: t(t0, across) = (t0 + across) * shape(across / (t0 + across)). The shape is
// smooth on [0, 1], and is tabulated at `intervals` + 1 points for each gamma.
PSGPU_FN float moveout_shape(int law, int row, int intervals, double gamma) {
  const double part = double(row) / intervals;
  return float(moveout_time(law, 1 - part, part, gamma));
}

// Where one trace falls in the shape table. It is the same for every gamma.
struct ShapeLookup {
  int row;
  float blend;  // towards the next row
  float scale;  // t0 + across
};

PSGPU_FN float shape_place(float across, float scale, int intervals) {
  return smaller(across / larger(scale, 1e-20f), 1.0f) * float(intervals);
}

// `t0` and `across` are in any one unit of time, and `scale` comes back in it.
PSGPU_FN ShapeLookup look_up_shape(float t0, float across, int intervals) {
  const float scale = t0 + across;
  const float place = shape_place(across, scale, intervals);
  const int row = smaller(int(place), intervals - 1);
  return {row, place - float(row), scale};
}

// A secant step on t^2 against across^2, which is nearly straight, towards the `across` at which a
// curve reaches `time`. Once it is there it stays, and returns 0. It has no branch, so that a
// processor can take it for several gammas at once.
PSGPU_FN int secant_step(int law, double t0, double gamma, double time, double& square,
                         double& old_square, double& old_miss) {
  const double t = moveout_time(law, t0, sqrt(square), gamma);
  const double miss = t * t - time * time;
  const bool moves = (fabs(miss) > 1e-13 * time * time) & (miss != old_miss);
  const double next = square - miss * (square - old_square) / (miss - old_miss);
  old_square = moves ? square : old_square, old_miss = moves ? miss : old_miss;
  square = moves ? larger(next, 0.0) : square;
  return moves;
}
constexpr int kSecantSteps = 12;

// That `across`, from the hyperbola's answer; or -1 if the curve starts later.
PSGPU_FN double across_at_time(int law, double t0, double gamma, double time) {
  if (t0 > time) return -1;
  double square = time * time - t0 * t0, old_square = 0, old_miss = -square;
  for (int step = 0; step < kSecantSteps; ++step) {
    if (!secant_step(law, t0, gamma, time, square, old_square, old_miss)) break;
  }
  return sqrt(square);
}

// A trace is in the fold when near < offset / velocity <= far. One trace more or less moves S far
// more than rounding does, so this alone is decided in double precision.
struct Reach {
  double near, far;
};

// The time at which the record cuts off one end of it. The margins here and below settle exact
// ties.
PSGPU_FN double record_edge(bool far, double start, double dt, int samples) {
  return start + (far ? samples - 1 + 1e-6 : -1e-6) * dt;
}

// `mute` is the greatest offset over depth, or negative for none.
PSGPU_FN double within_mute(double across, double t0, double gamma, double mute) {
  return mute >= 0 ? smaller(across, mute * depth_over_velocity(t0, gamma) * (1 + 1e-9)) : across;
}

PSGPU_FN double curve_reach(bool far, int law, double t0, double gamma, double start, double dt,
                            int samples, double mute) {
  const double across = across_at_time(law, t0, gamma, record_edge(far, start, dt, samples));
  return far ? within_mute(across, t0, gamma, mute) : across;
}

// How many of the sorted offsets are at most `limit`.
PSGPU_FN int count_up_to(const float* offsets, int count, double limit) {
  if (limit < 0 || count == 0) return 0;
  if (limit >= offsets[count - 1]) return count;
  const float rounded = float(limit);
  const bool keep_equal = rounded <= limit;
  int below = 0;
  for (int span = count; span > 1; span -= span / 2) {
    const float offset = offsets[below + span / 2 - 1];
    below += ((offset < rounded) | (keep_equal & (offset == rounded))) ? span / 2 : 0;
  }
  return below;
}

// Rounding each time to the nearest phase moves S by about 0.07 / (fold * sqrt(lags)) rms on white
// noise. Thinner cells blend the two nearest phases instead. On "sharp" gathers, with much energy
// near the Nyquist frequency, coherent cells of any fold must blend too.
PSGPU_FN bool needs_blend(int fold, int lags) { return float(fold) * float(fold) * lags < 1e4f; }

// S from its two sums. It is 0 for a lone trace, and below a millionth of the typical peak.
PSGPU_FN float semblance_ratio(float stack_power, float energy, int fold, int lags) {
  const bool meaningful = (fold >= 2) & (energy > 1e-12f * float(fold) * float(lags));
  return meaningful ? smaller(stack_power / (energy * float(fold)), 1.0f) : 0.0f;
}

// S above the 1 / fold that noise gives, weighted so that panels of any fold can be summed. Under
// a weight of the fold itself, the mute would favour fast curves, which keep more traces.
PSGPU_FN float semblance_evidence(float semblance, int fold) {
  const bool meaningful = (fold >= 5) & (semblance > 0);
  return meaningful ? (semblance * float(fold) - 1) / sqrtf(float(fold + 10)) : 0.0f;
}

// What picking needs of one (t0, velocity), so that the cube can stay where it was made.
[[maybe_unused]] constexpr int kPanels = 3;

// `panels` gets the greatest mean over sub-volumes of `width` gammas; that sub-volume's number, the
// middle one where the top is flat; and the mean over all gammas.
PSGPU_FN void reduce_over_gamma(const float* cells, int gammas, int width, float* panels) {
  const auto mean = [=](int first, int count) {
    float sum = 0;
    for (int g = first; g < first + count; ++g) sum += cells[g];
    return count == 1 ? sum : sum / float(count);
  };
  float best = 0;
  for (int g = 0; g < gammas; g += width) best = larger(best, mean(g, smaller(width, gammas - g)));
  int on_top = 0, middle = 0;
  for (int g = 0; g < gammas; g += width)
    on_top += mean(g, smaller(width, gammas - g)) >= best - 2e-4f;
  for (int seen = 0; middle * width < gammas; ++middle) {
    seen += mean(middle * width, smaller(width, gammas - middle * width)) >= best - 2e-4f;
    if (seen > on_top / 2) break;
  }
  panels[0] = best, panels[1] = float(middle), panels[2] = mean(0, gammas);
}

}  // namespace psgpu
#endif
