// The CPU kernels, as the bindings see them. Buffers are contiguous and already validated.
#ifndef PSGPU_CPU_KERNELS_H
#define PSGPU_CPU_KERNELS_H

#include <functional>
#include <string>
#include <vector>

#include "../ccp.h"
#include "../cube.h"
#include "../eom.h"
#include "../events.h"
#include "../gamma_scan.h"
#include "../paths.h"

namespace psgpu::cpu {

struct Execution {
  int threads = 1;
  std::string instruction_set;  // empty for the best that this processor has
  // Called on the caller's thread between tasks, with the share done. False abandons the work.
  std::function<bool(double)> keep_going;
};

// The instruction sets that this build has and this processor runs, best first.
std::vector<std::string> instruction_sets();

struct Scan {
  const float* data;     // (traces, samples), scaled to a typical peak of 1
  const float* offsets;  // metres, ascending
  int traces, samples;
  double start, dt;  // seconds
  const double *t0, *velocity, *gamma;
  int t0_count, velocity_count, gamma_count;
  int law;
  int half_window;      // samples
  double mute;          // greatest offset over depth; negative for none
  int shape_intervals;  // resolution of the moveout table
  bool sharp;           // see needs_blend
  double band = 1;      // the highest frequency that matters, as a share of the Nyquist frequency
  bool as_evidence = false;  // see semblance_evidence
};

// Several gathers in one Scan, whose own `traces`, `sharp` and `band` then go unused.
struct Gathers {
  int count;
  const int* firsts;  // gather k has the traces from firsts[k] up to firsts[k + 1]
  const int* sharp;
  const double* band;
};

// Fills `cube` (t0, velocity, gamma). Returns false if it was abandoned.
bool semblance(const Scan& scan, float* cube, const Execution& execution);

// Fills `cubes` (gather, t0, velocity, gamma) and `panels` (gather, t0, velocity, kPanels), with
// sub-volumes of `width` gammas. Either may be null.
bool semblance(const Scan& scan, const Gathers& gathers, float* cubes, int width, float* panels,
               const Execution& execution);

// Adds `count` traces to `sums` (bins, panels, kCcpSums, times).
bool stack_traces(const CcpModel& model, const float* data, const CcpTrace* traces, int count,
                  float* sums, const Execution& execution);

// From `sums` (bins, panels, kCcpSums, times), what cube.h describes. `totals` starts at zero.
bool finish_cube(const Cube& cube, int bins, float* stack, unsigned short* fold,
                 unsigned short* coherence, const Execution& execution);
bool total_pairs(const Cube& cube, int bins, float* totals, const Execution& execution);

// Adds `count` traces, each (phases, samples), to `sums` (places, planes, offsets, samples).
bool gather_traces(const EomModel& model, int places, const float* data, const EomTrace* traces,
                   int count, float* sums, const Execution& execution);

struct Remap {
  const float* data;    // (traces, samples)
  const float* places;  // (traces, count), or one row for all: positions in input samples
  int traces, samples, count;
  bool shared_places;
};

// Fills `mapped` (traces, count).
bool remap(const Remap& job, float* mapped, const Execution& execution);

// The operations of traces.h. Each fills its last array, a row for each output.
bool sample(const Sampling& job, long long outputs, float* values, const Execution& execution);
bool segment_sum(const Segments& job, long long segments, float* sums, const Execution& execution);
bool correlate(const float* a, const float* b, long long traces, int samples, int max_lag,
               float* correlations, const Execution& execution);
bool filter(const float* data, long long traces, int samples, const float* taps, int half,
            float* values, const Execution& execution);
bool gain(const Gain& job, long long traces, float* values, const Execution& execution);
bool radial_means(const Radials& job, long long traces, float* values, const Execution& execution);

// Fills `found` (rows, stretches, 2, columns) with real parts and imaginary ones.
bool gamma_scan(const GammaScan& job, float* found, const Execution& execution);

// These fill the arrays that their jobs point to.
bool best_paths(const Paths& job, long long panels, const Execution& execution);
bool fit_events(const Events& job, long long events, const Execution& execution);

}  // namespace psgpu::cpu
#endif
