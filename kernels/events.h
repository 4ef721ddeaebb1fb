// Fits moveout curves to reflections, and measures each reflection on every trace.
//
// The model is that every trace holds the same wavelet, with an amplitude that varies smoothly
// with offset and a small time shift. Fitting the curve to the shifts by Gauss-Newton, and
// measuring again, climbs to the greatest stack power. The wavelet's envelope, not its peak, says
// where the event is, so neither its phase nor its side lobes can mislead.
// psgpu/_backends/numpy/events.py is the NumPy twin.
#ifndef PSGPU_EVENTS_H
#define PSGPU_EVENTS_H

#include "team.h"
#include "traces.h"

namespace psgpu {

constexpr int kPerPeriod = 8, kEventLags = 31, kCentreLag = kEventLags / 2;

// The rows that an event has for its gather's traces. The caller fills kTrust, with 1 for the
// traces in the fold and 0 for the rest; and kCurveTime, unless the kernel is to move the curves.
enum TraceRow {
  kCurveTime,   // seconds: where the window is centred
  kTrust,       // less than 1 for a trace that is noisy, or that another event crosses
  kAmplitude,   // of the wavelet
  kArrival,     // seconds
  kTimeWeight,  // the arrival's inverse variance, but for a common factor
  kDistortion,  // the energy that no shift or gain explains
  kOnWavelet,   // the window's tapered products with the wavelet, its slope, the stack and itself
  kOnSlope,
  kOnStack,
  kOnItself,
  kByTime,  // the curve's derivatives, by relative changes of its three parameters
  kByVelocity,
  kByGamma,
  kTraceRows
};
enum LagRow { kWavelet, kStack, kSlope, kEnvelope, kLagRows };
enum Total {
  kPeak,      // of the stack's envelope
  kContrast,  // its square, over what unrelated traces of this strength would give
  kCoverage,  // 1 for an event of even strength, and near 0 where a curve only grazes one
  kSettled,
  kTotals
};
// An event's traces; and the known events that are subtracted from them, less its own.
enum Span { kFirstTrace, kTraceCount, kFirstKnown, kEndKnown, kOwnKnown, kSpans };

struct Events {
  const float *data, *offsets;  // offsets rise within a gather
  const float* gains;           // of the signal, on traces that are sums of several
  const float* sinc;
  const float* operators;  // (3, lags, lags) to the analytic signal's parts and the slope; a taper
  const int* spans;        // (events, kSpans)
  const float* known;      // (known events, 2, width): times and amplitudes
  const float* known_wavelets;
  const double* bounds;  // (2, 3): the least and the greatest t0, velocity and gamma
  int samples, width, law;
  int steps;  // the most that a curve may take; with 0 it is only measured
  double start, dt, period;
  double* curves;  // (events, 3)
  float* traces;   // (events, kTraceRows, width)
  float* windows;  // (events, width, kEventLags)
  float* lags;     // (events, kLagRows, kEventLags)
  float* totals;   // (events, kTotals)
};

// One event's part of all that.
struct Event {
  const int* span;
  double* curve;
  float *traces, *windows, *lags, *totals;
  int count, width;
};
PSGPU_FN float* trace_row(const Event& event, int row) { return event.traces + row * event.width; }
PSGPU_FN float* lag_row(const Event& event, int row) { return event.lags + row * kEventLags; }
PSGPU_FN const float* taper_of(const Events& job) {
  return job.operators + 3 * kEventLags * kEventLags;
}

constexpr int kLeastRounds = 3;           // for the amplitudes and the trust to settle
constexpr float kUsualMisfit = 2.5f;      // times the geometric mean; a trace with more counts less
constexpr float kLeastAmplitude = 1e-3f;  // so that a half-cycle error cannot pass for a reversal
constexpr double kSettledMove = 2e-3;     // periods
constexpr double kLeastScale = 0.1;       // of a parameter, for its relative changes

PSGPU_FN void place_trace(const Events& job, const Event& event, int i) {
  constexpr double kNudge = 1e-5;
  const double t0 = event.curve[0], gamma = event.curve[2];
  const double across = job.offsets[event.span[kFirstTrace] + i] / event.curve[1];
  double time = 0;
  for (int k = 0; k < 4; ++k) {
    const double nudged =
        moveout_time(job.law, t0 + (k == 1) * kNudge * larger(t0, kLeastScale),
                     across / (1 + (k == 2) * kNudge), gamma * (1 + (k == 3) * kNudge));
    if (k == 0) time = nudged;
    trace_row(event, k ? kByTime + k - 1 : kCurveTime)[i] =
        float(k ? (nudged - time) / kNudge : time);
  }
}

PSGPU_FN void read_window(const Events& job, const Event& event, int i) {
  const float* trace = job.data + (long long)(event.span[kFirstTrace] + i) * job.samples;
  const float time = trace_row(event, kCurveTime)[i], step = float(job.period / kPerPeriod);
  const float centre = float((time - job.start) / job.dt), stride = step / float(job.dt);
  float* window = event.windows + i * kEventLags;
  for (int lag = 0; lag < kEventLags; ++lag) {
    window[lag] =
        sample_at(trace, job.samples, centre + stride * float(lag - kCentreLag), job.sinc);
  }
  for (int other = event.span[kFirstKnown]; other < event.span[kEndKnown]; ++other) {
    const float* known = job.known + 2LL * other * job.width;
    const float apart = (time - known[i]) / step, amplitude = known[job.width + i];
    if (other == event.span[kOwnKnown] || amplitude == 0 || fabsf(apart) >= kEventLags) continue;
    for (int lag = 0; lag < kEventLags; ++lag) {
      window[lag] -= amplitude * sample_at(job.known_wavelets + (long long)other * kEventLags,
                                           kEventLags, apart + float(lag), job.sinc);
    }
  }
}

PSGPU_TEAM_FN void stack_windows(const Event& event) {
  const float *trust = trace_row(event, kTrust), *amplitude = trace_row(event, kAmplitude);
  float *wavelet = lag_row(event, kWavelet), *stack = lag_row(event, kStack);
  float trusted = 1e-30f, power = 1e-30f;
  PSGPU_SHARED_LOOP(lag, kEventLags) wavelet[lag] = stack[lag] = 0;
  for (int i = 0; i < event.count; ++i) {
    const float weight = trust[i], strength = weight * amplitude[i];
    if (weight == 0) continue;
    const float* window = event.windows + i * kEventLags;
    PSGPU_SHARED_LOOP(lag, kEventLags) {
      wavelet[lag] += strength * window[lag], stack[lag] += weight * window[lag];
    }
    trusted += weight, power += strength * amplitude[i];
  }
  PSGPU_SHARED_LOOP(lag, kEventLags) wavelet[lag] /= power, stack[lag] /= trusted;
}

PSGPU_FN float operated(const Events& job, int which, int lag, const float* values) {
  return correlation_at(job.operators + (which * kEventLags + lag) * kEventLags, values, kEventLags,
                        0);
}

PSGPU_FN float envelope_at(const Events& job, int lag, const float* values) {
  const float real = operated(job, 0, lag, values), imaginary = operated(job, 1, lag, values);
  return sqrtf(real * real + imaginary * imaginary);
}

PSGPU_FN float tapered_product(const Events& job, const float* a, const float* b) {
  const float* taper = taper_of(job);
  float sum = 0;
  PSGPU_SUMMING
  for (int lag = 0; lag < kEventLags; ++lag) sum += taper[lag] * a[lag] * b[lag];
  return sum;
}

// A symmetric system of three equations, and its solution by Cramer's rule.
struct Normal {
  double aa, ab, ac, bb, bc, cc, a, b, c;
};
struct Three {
  double a, b, c;
};

PSGPU_FN void add_row(Normal& n, double a, double b, double c, double value, double weight) {
  n.aa += weight * a * a, n.ab += weight * a * b, n.ac += weight * a * c;
  n.bb += weight * b * b, n.bc += weight * b * c, n.cc += weight * c * c;
  n.a += weight * a * value, n.b += weight * b * value, n.c += weight * c * value;
}

PSGPU_FN Three solved(const Normal& n) {
  const double aa = n.bb * n.cc - n.bc * n.bc, ab = n.ac * n.bc - n.ab * n.cc;
  const double ac = n.ab * n.bc - n.ac * n.bb, bb = n.aa * n.cc - n.ac * n.ac;
  const double bc = n.ab * n.ac - n.aa * n.bc, cc = n.aa * n.bb - n.ab * n.ab;
  const double determinant = n.aa * aa + n.ab * ab + n.ac * ac;
  const double scale = determinant > 0 ? 1 / determinant : 0;
  return {scale * (aa * n.a + ab * n.b + ac * n.c), scale * (ab * n.a + bb * n.b + bc * n.c),
          scale * (ac * n.a + bc * n.b + cc * n.c)};
}

// A parabola in offset. Its slope and its bend are damped a little, for gathers of few traces.
PSGPU_FN void fit_amplitudes(const Events& job, const Event& event, float wavelet_power) {
  const float* offsets = job.offsets + event.span[kFirstTrace];
  const float *gains = job.gains + event.span[kFirstTrace], *trust = trace_row(event, kTrust);
  float nearest = 1e30f, farthest = 0;
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] > 0) nearest = smaller(nearest, offsets[i]), farthest = offsets[i];
  }
  const float scale = 2 / larger(farthest - nearest, 1e-3f);
  Normal normal = {0, 0, 0, 0.1, 0, 0.1, 0, 0, 0};
  for (int i = 0; i < event.count; ++i) {
    const float x = (offsets[i] - nearest) * scale - 1;
    if (trust[i] > 0) {
      add_row(normal, gains[i], gains[i] * x, gains[i] * x * x,
              trace_row(event, kOnWavelet)[i] / wavelet_power, trust[i]);
    }
  }
  const Three terms = solved(normal);
  for (int i = 0; i < event.count; ++i) {
    const float x = (offsets[i] - nearest) * scale - 1;
    const float fitted = gains[i] * float(terms.a + x * (terms.b + x * terms.c));
    trace_row(event, kAmplitude)[i] = trust[i] > 0 ? larger(fitted, kLeastAmplitude) : 0.0f;
  }
}

// Lags from the centre to the envelope's peak that is uphill from it.
PSGPU_FN float lags_to_peak(const float* envelope) {
  int at = kCentreLag;
  const int step = envelope[at + 1] > envelope[at - 1] ? 1 : -1;
  while (at > 1 && at < kEventLags - 2 && envelope[at + step] > envelope[at]) at += step;
  const float before = envelope[at - 1], after = envelope[at + 1];
  const float bend = before - 2 * envelope[at] + after;
  const float part = bend < 0 ? smaller(larger((before - after) / (2 * bend), -1.0f), 1.0f) : 0.0f;
  return float(at - kCentreLag) + part;
}

// From the stack, and the trust that it was made with.
PSGPU_FN void judge_stack(const Events& job, const Event& event) {
  const float *trust = trace_row(event, kTrust), *stack = lag_row(event, kStack);
  const float* gains = job.gains + event.span[kFirstTrace];
  const float stack_power = tapered_product(job, stack, stack);
  int fold = 0;
  float trusted = 0, scatter = 0, length = 0;
  for (int lag = 0; lag < kEventLags; ++lag) length += taper_of(job)[lag];
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    const float left =
        trace_row(event, kOnItself)[i] - 2 * trace_row(event, kOnStack)[i] + stack_power;
    fold += 1, trusted += trust[i], scatter += trust[i] * trust[i] * larger(left, 0.0f);
  }
  const float peak = envelope_at(job, kCentreLag, stack), signal = peak * peak * trusted * trusted;
  // An analytic signal has twice the power of its real part.
  const float noise = 2 * scatter / length * float(fold) / float(larger(fold - 1, 1));
  event.totals[kPeak] = peak;
  event.totals[kContrast] = signal / (noise + 1e-8f * signal + 1e-30f);

  // The spread is cut into as many as eight parts, of three traces or more.
  const int parts = smaller(larger(fold / 3, 2), 8);
  float sum = 0, means = 0, squares = 1e-30f;
  for (int i = 0, seen = 0, held = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    sum += trace_row(event, kOnStack)[i] / (gains[i] * (stack_power + 1e-30f)), ++held, ++seen;
    if (seen * parts / fold == (seen - 1) * parts / fold) continue;
    means += sum / float(held), squares += sum * sum / float(held * held);
    sum = 0, held = 0;
  }
  event.totals[kCoverage] = means * means / (float(parts) * squares);
}

PSGPU_FN void time_arrivals(const Events& job, const Event& event) {
  const float *wavelet = lag_row(event, kWavelet), *slope = lag_row(event, kSlope);
  const float power = tapered_product(job, wavelet, wavelet) + 1e-30f;
  const float steepness = tapered_product(job, slope, slope) + 1e-30f;
  const float overlap = tapered_product(job, wavelet, slope) / power;
  const float period = float(job.period);
  const float late = lags_to_peak(lag_row(event, kEnvelope)) * period / kPerPeriod;
  fit_amplitudes(job, event, power);

  float *trust = trace_row(event, kTrust), *misfits = trace_row(event, kDistortion);
  const float *amplitudes = trace_row(event, kAmplitude), *energy = trace_row(event, kOnItself);
  const float *on_wavelet = trace_row(event, kOnWavelet), *on_slope = trace_row(event, kOnSlope);
  float logs = 0, fold = 0;
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    const float left = energy[i] - amplitudes[i] * (2 * on_wavelet[i] - amplitudes[i] * power);
    misfits[i] = larger(left, 0.0f) + 1e-5f * power;  // single precision tells no less
    logs += logf(misfits[i]), fold += 1;
  }
  const float usual = kUsualMisfit * expf(logs / larger(fold, 1.0f));
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    const float amplitude = amplitudes[i], across = on_slope[i] - overlap * on_wavelet[i];
    const float shift = (amplitude * overlap * power - on_slope[i]) / (amplitude * steepness);
    const float explained =
        on_wavelet[i] * (on_wavelet[i] / power) +
        across * (across / larger(steepness - overlap * overlap * power, 1e-30f));
    trust[i] = smaller(larger(usual / misfits[i], 1e-12f), 1.0f);
    misfits[i] = trust[i] * larger(energy[i] - explained, 0.0f);
    trace_row(event, kArrival)[i] = trace_row(event, kCurveTime)[i] + shift * period + late;
    trace_row(event, kTimeWeight)[i] = trust[i] * amplitude * amplitude * steepness;
  }
}

// Holds a parameter at `value`, if it is outside its range, by a weight that nothing can move.
PSGPU_FN bool held(double step, double least, double most, double& diagonal, double& pull) {
  const double value = smaller(larger(step, least), most);
  if (fabs(value - step) < 1e-7) return false;
  diagonal += 1e6, pull += 1e6 * value;
  return true;
}

// One Gauss-Newton step within the bounds. Returns the most that any time moved.
PSGPU_FN double step_curve(const Events& job, const Event& event) {
  const float *weights = trace_row(event, kTimeWeight), *trust = trace_row(event, kTrust);
  const float *by_time = trace_row(event, kByTime), *by_velocity = trace_row(event, kByVelocity);
  const float* by_gamma = trace_row(event, kByGamma);
  double total = 1e-100;
  for (int i = 0; i < event.count; ++i) total += trust[i] > 0 ? weights[i] : 0.0f;
  const double damping = 1e-8 * job.period * job.period;
  Normal normal = {damping, 0, 0, damping, 0, damping, 0, 0, 0};
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    add_row(normal, by_time[i], by_velocity[i], by_gamma[i],
            trace_row(event, kArrival)[i] - trace_row(event, kCurveTime)[i], weights[i] / total);
  }
  double* curve = event.curve;
  const auto scale = [=](int k) { return larger(curve[k], kLeastScale); };
  const auto hold = [&](int k, double step, double largest, double& diagonal, double& pull) {
    return held(step, larger((job.bounds[k] - curve[k]) / scale(k), -largest),
                smaller((job.bounds[3 + k] - curve[k]) / scale(k), largest), diagonal, pull);
  };
  // Gamma, the least determined, gives way first.
  Three step = solved(normal);
  for (int round = 0; round < 3; ++round) {
    if (!hold(2, step.c, 0.3, normal.cc, normal.c) && !hold(1, step.b, 0.2, normal.bb, normal.b) &&
        !hold(0, step.a, 1e9, normal.aa, normal.a)) {
      break;
    }
    step = solved(normal);
  }
  double earliest = 1e30, latest = -1e30;
  for (int i = 0; i < event.count; ++i) {
    if (trust[i] == 0) continue;
    const double change = step.a * by_time[i] + step.b * by_velocity[i] + step.c * by_gamma[i];
    earliest = smaller(earliest, change), latest = larger(latest, change);
  }
  if (earliest > latest) return 0;
  // The measured shifts hold only within a fraction of a period.
  const double fraction = smaller(job.period / 3 / (latest - earliest + 1e-30), 1.0);
  const auto move = [&](int k, double by) {
    curve[k] =
        smaller(larger(curve[k] + fraction * by * scale(k), job.bounds[k]), job.bounds[3 + k]);
  };
  move(0, step.a), move(1, step.b), move(2, step.c);
  return fraction * larger(fabs(earliest), fabs(latest));
}

PSGPU_TEAM_FN void fit_event(const Events& job, long long number) {
  const int* span = job.spans + number * kSpans;
  const Event event = {span,
                       job.curves + 3 * number,
                       job.traces + number * kTraceRows * job.width,
                       job.windows + number * job.width * kEventLags,
                       job.lags + number * kLagRows * kEventLags,
                       job.totals + number * kTotals,
                       span[kTraceCount],
                       job.width};
  const float* trust = trace_row(event, kTrust);
  PSGPU_SHARED_LOOP(i, event.count) trace_row(event, kAmplitude)[i] = trust[i];
  for (int round = 0; round < (job.steps ? job.steps : kLeastRounds); ++round) {
    PSGPU_SHARED_LOOP(i, event.count) {
      if (trust[i] == 0 || (round && !job.steps)) continue;
      if (job.steps) place_trace(job, event, i);
      read_window(job, event, i);
    }
    Team::meet();
    stack_windows<Team>(event);
    Team::meet();
    PSGPU_SHARED_LOOP(lag, kEventLags) {
      lag_row(event, kSlope)[lag] = operated(job, 2, lag, lag_row(event, kWavelet));
      lag_row(event, kEnvelope)[lag] = envelope_at(job, lag, lag_row(event, kWavelet));
    }
    Team::meet();
    PSGPU_SHARED_LOOP(i, event.count) {
      if (trust[i] == 0) continue;
      const float* window = event.windows + i * kEventLags;
      trace_row(event, kOnWavelet)[i] = tapered_product(job, window, lag_row(event, kWavelet));
      trace_row(event, kOnSlope)[i] = tapered_product(job, window, lag_row(event, kSlope));
      trace_row(event, kOnStack)[i] = tapered_product(job, window, lag_row(event, kStack));
      trace_row(event, kOnItself)[i] = tapered_product(job, window, window);
    }
    Team::meet();
    if (Team::member() == 0) {
      judge_stack(job, event);
      time_arrivals(job, event);
      const bool is_still = job.steps && step_curve(job, event) < kSettledMove * job.period;
      event.totals[kSettled] = is_still && round + 1 >= kLeastRounds;
    }
    Team::meet();
    if (event.totals[kSettled] != 0) break;
  }
}

}  // namespace psgpu
#endif
