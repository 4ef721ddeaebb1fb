// The CPU kernels, as the bindings see them. Buffers are contiguous and already validated.
#ifndef PSGPU_CPU_KERNELS_H
#define PSGPU_CPU_KERNELS_H

#include <functional>
#include <string>
#include <vector>

#include "../ccp.h"
#include "../cube.h"
#include "../eom.h"
#include "../groups.h"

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
};

// Fills `cube` (t0, velocity, gamma). Returns false if it was abandoned.
bool semblance(const Scan& scan, float* cube, const Execution& execution);

// Fills `panels` (curves, kPanels) from `cube` (curves, gammas).
bool reduce_cube(const float* cube, long long curves, int gammas, int width, float* panels,
                 const Execution& execution);

// Adds `count` traces to `sums` (bins, panels, kCcpSums, times).
bool stack_traces(const CcpModel& model, const float* data, const CcpTrace* traces, int count,
                  float* sums, const Execution& execution);

// Fills `factors` with group_ratio for each of `count` cells, which have a row of `shapes` each.
bool group_factors(const Groups& groups, const float* cells, long long count, float* factors,
                   const Execution& execution);

// From `sums` (bins, panels, kCcpSums, times), what cube.h describes. `totals` starts at zero.
bool finish_cube(const Cube& cube, int bins, float* stack, unsigned short* fold,
                 unsigned short* coherence, float* totals, const Execution& execution);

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

}  // namespace psgpu::cpu
#endif
