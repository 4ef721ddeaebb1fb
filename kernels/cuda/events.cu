// Fits events on a GPU. A block takes one event, from its first curve to its last.
// The work is small and mostly waits on itself, so registers matter more than resident threads.
#define PSGPU_RESIDENT 256
#include "../events.h"
#include "launch.h"

using namespace psgpu;

PSGPU_KERNEL fit_events(long long first, long long end, const float* data, const float* offsets,
                        const float* gains, const float* sinc, const float* operators,
                        const int* spans, const float* known, const float* known_wavelets,
                        const double* bounds, int samples, int width, int law, int steps,
                        double start, double dt, double period, double* curves, float* traces,
                        float* windows, float* lags, float* totals) {
  const Events job = {data,   offsets, gains,   sinc, operators, spans, known, known_wavelets,
                      bounds, samples, width,   law,  steps,     start, dt,    period,
                      curves, traces,  windows, lags, totals};
  const long long event = item_of_block(first);
  if (event * kThreads < end) fit_event<Block>(job, event);
}
