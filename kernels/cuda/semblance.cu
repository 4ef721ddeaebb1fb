// The semblance scan on a GPU.
#include "../semblance.h"
#include "launch.h"

using namespace psgpu;

#include "resample.h"

// `shapes` is (intervals + 1, gammas).
PSGPU_KERNEL tabulate_shapes(long long first, long long end, int law, int intervals,
                             const double* gamma, int gammas, float* shapes) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  shapes[item] = moveout_shape(law, int(item / gammas), intervals, gamma[item % gammas]);
}

// `reach` is (t0s, gammas, 2).
PSGPU_KERNEL tabulate_reach(long long first, long long end, int law, const double* t0,
                            const double* gamma, int gammas, double start, double dt, int samples,
                            double mute, double* reach) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  reach[item] = curve_reach(item % 2, law, t0[item / 2 / gammas], gamma[item / 2 % gammas], start,
                            dt, samples, mute);
}

// One thread is one cell, with gamma fastest. The cells of a warp have nearly equal traveltimes, so
// their loads from the finely sampled trace fall in the same few cache lines, and the lags of the
// window and the other warps find those lines in L1. The window's sums stay in registers, kLags at
// a time. What does not depend on gamma is worked out once a block, in shared memory. Neither the
// record length nor the fold changes what a block needs.
//
// A launch takes the cells [first, end) of each of several gathers, and a block belongs to one
// gather. Gather k has the traces from firsts[k] up to firsts[k + 1].
//
// `fine` holds the traces [batch_begin, batch_end). A large gather comes alone, in several
// batches, and `carried`, shaped (lags + 1, cells), takes the sums from one to the next.
template <int kLags>
static __device__ void scan_cells(int block, long long first, long long end, int length,
                                  const float* __restrict__ offsets, const int* firsts,
                                  const double* t0, const double* velocity, int velocities,
                                  int gammas, const float* __restrict__ shapes, int intervals,
                                  const double* reach, double per_second, float origin, int lags,
                                  const int* sharp, int as_evidence, const float* __restrict__ fine,
                                  int batch_begin, int batch_end, float* __restrict__ carried,
                                  float* __restrict__ cube) {
  constexpr int kLookups = 3 * kThreads;
  __shared__ ShapeLookup lookups[kLookups];
  __shared__ float curve_t0[kThreads], curve_slowness[kThreads];  // in phases, and phases a metre
  __shared__ int block_begin, block_end;

  const int slots = int(end - first), blocks = (slots + kThreads - 1) / kThreads;
  const int gather = block / blocks, slot = block % blocks * kThreads + threadIdx.x;
  const int first_trace = firsts[gather], traces = firsts[gather + 1] - first_trace;
  const bool is_begun = batch_begin > first_trace, goes_on = batch_end < first_trace + traces;
  cube += (long long)gather * slots;

  // A curve is a (t0, velocity) pair. Threads past the end repeat the last cell, and store nothing.
  const long long block_first = first + block % blocks * kThreads;
  const long long cell = smaller(first + slot, end - 1);
  const long long first_curve = block_first / gammas, my_curve = cell / gammas;
  const int curves = int(smaller(block_first + kThreads - 1, end - 1) / gammas - first_curve) + 1;
  const int thread = threadIdx.x, curve = int(my_curve - first_curve), g = int(cell % gammas);

  if (thread == 0) block_begin = first_trace + traces, block_end = 0;
  if (thread < curves) {
    curve_t0[thread] = float(t0[(first_curve + thread) / velocities] * per_second);
    curve_slowness[thread] =
        float(per_second) / float(velocity[(first_curve + thread) % velocities]);
  }
  const double* my_reach = reach + 2 * (my_curve / velocities * gammas + g);
  const double my_velocity = velocity[my_curve % velocities];
  const auto end_of_reach = [=](double across) {
    return first_trace + count_up_to(offsets + first_trace, traces, my_velocity * across);
  };
  const int nearest = end_of_reach(my_reach[0]), fold = end_of_reach(my_reach[1]) - nearest;
  const int my_begin = larger(nearest, batch_begin), my_end = smaller(nearest + fold, batch_end);
  const bool blend =
      sharp[gather] || needs_blend(fold, lags);  // a second pass would cost a block more
  const auto carry = [=](int row, float sum) {
    float* kept = carried + (long long)row * slots + slot;
    if (slot < slots && is_begun) sum += *kept;
    if (slot < slots && goes_on) *kept = sum;
    return sum;
  };
  __syncthreads();
  if (my_begin < my_end) atomicMin(&block_begin, my_begin), atomicMax(&block_end, my_end);
  __syncthreads();

  const int tile = kLookups / curves;
  float stack_power = 0, energy = 0;
  for (int first_lag = 0; first_lag < lags; first_lag += kLags) {
    float stack[kLags] = {}, squares[kLags] = {};
    for (int tile_begin = block_begin; tile_begin < block_end; tile_begin += tile) {
      const int count = smaller(tile, block_end - tile_begin);
      for (int k = thread; k < count * curves; k += kThreads) {
        const float across = offsets[tile_begin + k / curves] * curve_slowness[k % curves];
        lookups[k] = look_up_shape(curve_t0[k % curves], across, intervals);
      }
      __syncthreads();
      const int stop = smaller(my_end, tile_begin + count);
#pragma unroll 1
      for (int trace = larger(my_begin, tile_begin); trace < stop; ++trace) {
        const ShapeLookup at = lookups[(trace - tile_begin) * curves + curve];
        const float lower = shapes[at.row * gammas + g], upper = shapes[(at.row + 1) * gammas + g];
        const float time = larger(at.scale * (lower + at.blend * (upper - lower)) - origin, 0.0f);
        const int index = int(blend ? time : time + 0.5f);
        const float* window =
            fine + ((long long)(trace - batch_begin) * length + first_lag) * kPhases + index;
        if (blend) {
#pragma unroll
          for (int j = 0; j < kLags; ++j) {
            const float q = between(window + j * kPhases, time);
            stack[j] += q, squares[j] += q * q;
          }
        } else {
#pragma unroll
          for (int j = 0; j < kLags; ++j) {
            const float q = window[j * kPhases];
            stack[j] += q, squares[j] += q * q;
          }
        }
      }
      __syncthreads();  // before the next tile overwrites the lookups
    }
#pragma unroll
    for (int j = 0; j < kLags; ++j) {
      if (first_lag + j >= lags) continue;
      const float sum = carry(first_lag + j, stack[j]);
      stack_power += sum * sum, energy += squares[j];
    }
  }
  const float semblance = semblance_ratio(stack_power, carry(lags, energy), fold, lags);
  if (slot < slots) cube[slot] = as_evidence ? semblance_evidence(semblance, fold) : semblance;
}

// A 20 ms window has 7 lags at 4 ms, 11 at 2 ms, and nearly two elevens at 1 ms.
// The items are the gathers' cells, each gather's filled up to whole blocks.
#define PSGPU_SCAN_KERNEL(kLags)                                                                  \
  PSGPU_KERNEL scan_cells_##kLags(                                                                \
      long long first, long long end, long long first_cell, long long end_cell, int length,       \
      const float* offsets, const double* t0, const double* velocity, int velocities, int gammas, \
      const float* shapes, int intervals, const double* reach, double per_second, float origin,   \
      int lags, int as_evidence, const int* firsts, const int* sharp, const float* fine,          \
      int batch_begin, int batch_end, float* carried, float* cube) {                              \
    const long long block = item_of_block(first);                                                 \
    if (block * kThreads >= end) return;                                                          \
    scan_cells<kLags>(int(block), first_cell, end_cell, length, offsets, firsts, t0, velocity,    \
                      velocities, gammas, shapes, intervals, reach, per_second, origin, lags,     \
                      sharp, as_evidence, fine, batch_begin, batch_end, carried, cube);           \
  }
PSGPU_SCAN_KERNEL(7)
PSGPU_SCAN_KERNEL(11)

// An item is a (t0, velocity). `cube` starts at item `first`, and `panels` at item 0.
PSGPU_KERNEL reduce_cube(long long first, long long end, const float* cube, int gammas, int width,
                         float* panels) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  reduce_over_gamma(cube + (item - first) * gammas, gammas, width, panels + item * kPanels);
}
