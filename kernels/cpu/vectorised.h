// The inner loops, which the build compiles once per instruction set, and the data they share with
// their drivers. Plain structs only: no library code may be instantiated with AVX switched on.
#ifndef PSGPU_CPU_VECTORISED_H
#define PSGPU_CPU_VECTORISED_H

#include <stdint.h>

#include "../ccp.h"
#include "../cube.h"
#include "../eom.h"
#include "../events.h"
#include "../gamma_scan.h"
#include "../paths.h"
#include "../semblance.h"

namespace psgpu::cpu {

// Resampled traces are kept as bfloat16, so that one load fetches kLags samples of a window. A
// cache line holds 2 * kLags samples of one phase, and lines overlap by half, so no load crosses a
// line. A page is the kPhases lines that start at the same sample.
constexpr int kLags = 16;
constexpr int kLine = 2 * kLags;
constexpr int kPage = kPhases * kLine;

constexpr int kWidestVector = 16;
constexpr int kTraceBlock = 12;  // traces summed in registers before the sums go back to memory
constexpr int kGammaTile = 64;
constexpr int kVelocityTile = 8;
constexpr int kFewGammas = 6;  // up to this many, a tile has kGammaTile velocities instead

struct ScanTables {
  // (traces, pages, kPhases, kLine). A trace starts with half a window of zeros, so the window
  // centred on a sample starts at that sample's index. Its last `passes` pages are all zero.
  const uint16_t* fine;
  int pages, passes;
  const float* offsets;
  int traces, samples, lags;
  const float* lag_weights;  // (passes, kLags); zero outside the window
  const float* shapes;       // (gamma tiles, shape_intervals + 1, kGammaTile); for few, by gamma
  int shape_intervals;
  double start, dt;
  bool sharp, as_evidence;
  float smoothness;  // how many times further than kNodeReach these traces can be interpolated
};

// Chebyshev nodes in log gamma, at three levels. Each interpolates to a thousandth, up to 0.8 of
// the Nyquist frequency, a trace whose time moves by up to its reach in samples.
constexpr int kNodeCounts[] = {8, 16, 24};
constexpr float kNodeReach[] = {2.0f, 6.0f, 11.0f};

struct GammaNodes {
  const float* shapes;  // (shape_intervals + 1, kGammaTile); a level starts every kWidestVector
  const float* spread;  // per row: the most that the shape can move over the tile, up to that row
  float weights[4 * kWidestVector][kGammaTile];  // of each node, for each gamma
  float raising[4 * kWidestVector][kGammaTile];  // and for each node, in the same order
};

// The cells of one t0, up to kVelocityTile velocities and up to kGammaTile gammas.
struct ScanTile {
  double t0;
  const double* velocities;
  int velocity_count;
  const float* shapes;
  const GammaNodes* nodes;   // null where there are too few gammas to gain by them
  const double *near, *far;  // the `Reach` of each gamma
  int gamma_count;
  float* cube;
  int64_t cube_stride;  // from one velocity to the next
};

constexpr int kTileScratch = kVelocityTile * kGammaTile * 2 * kLags;  // floats

// The conversion point is solved at every kPointStep-th time, and at the end of a block.
constexpr int kPointStep = 8, kPointKnots = 32, kTimeBlock = kPointStep * (kPointKnots - 1);

// The distances from its source at which a trace may be over the tile.
struct Stretch {
  float near, far;
};

// Some traces, and the kTimeBlock output times of one panel that they are summed into.
struct CcpBlock {
  const float* fine;
  const CcpTrace* traces;
  const Stretch* stretches;
  int first_trace, trace_count, panel, first_time;
  float* sums;
};

// Some traces, and the samples [first, end) of one place's gather that they are summed into.
struct EomBlock {
  const float* data;
  const EomTrace* traces;
  int trace_count, place, first, end;
  float* gather;
  float* scratch;  // kEomKnotRows rows of knots, then two of samples; each has kEomSlack to spare
};
constexpr int kEomKnotRows = 6, kEomSlack = 4 * kWidestVector;

// How a file stores its four-byte samples, and the windows whose means are wanted.
struct Decoding {
  int samples;
  bool is_ibm, is_swapped;
  int windows;
  const float* weights;  // (windows, samples)
  const int* spans;      // (windows, 2): where each is not zero
};

struct Vectorised {
  // `padded` has kTaps / 2 - 1 samples before the first, and kTaps / 2 after `pages` * kLags.
  void (*resample)(const float* padded, const float* weights, int pages, uint16_t* fine);
  void (*tabulate_row)(int law, int row, int intervals, const double* gammas, int count, float*);
  void (*tabulate_across)(int law, double t0, const double* gammas, int count, double time,
                          double*);
  void (*scan_tile)(const ScanTables&, const ScanTile&, float* scratch);
  void (*scan_velocities)(const ScanTables&, const ScanTile&, float* scratch);
  void (*resample_for_ccp)(const float* padded, const float* weights, int samples, float* fine);
  void (*stack_block)(const CcpModel&, const CcpBlock&);
  // One (bin, panel). `scratch` holds two rows of times, each with a window to spare.
  void (*finish_row)(const Cube&, long long row, float* stack, unsigned short* fold,
                     unsigned short* coherence, float* scratch);
  void (*total_row)(const Cube&, long long row, float* products, float* energies, float* counts);
  void (*decode_trace)(const Decoding&, const unsigned char* bytes, float* samples, double* facts);
  double (*peak_of)(const float* trace, int samples);
  void (*scale_trace)(const float* trace, int samples, double scale, float* scaled);
  void (*gather_block)(const EomModel&, const EomBlock&);
  void (*sample_row)(const Sampling&, long long output, float* values);
  void (*sum_segment)(const Segments&, long long segment, float* sums);
  void (*correlate_row)(const float* a, const float* b, int samples, int max_lag, float* values);
  void (*filter_row)(const float* trace, int samples, const float* taps, int half, float* values);
  void (*gain_row)(const Gain&, long long trace, float* sums, float* values);
  void (*path_of_panel)(const Paths&, long long panel, float* scratch);
  void (*fit_one_event)(const Events&, long long event);
  void (*scan_stretch)(const GammaScan&, int row, int stretch, float* energy, float* found);
  float (*only_load)(const float* data, int count, int rounds);
  float (*only_multiply_add)(const float* data, int count, int rounds);
};

extern const Vectorised portable, avx2, avx512;

// Throws std::invalid_argument for a name that this processor cannot run. "" is the best.
const Vectorised& vectorised(const char* instruction_set);

}  // namespace psgpu::cpu
#endif
