// Shares conversion-point stacking among threads. A task owns some times of one panel in every bin,
// so no two threads write the same cell, and the result does not depend on their number.
#include <algorithm>

#include "buffer.h"
#include "kernels.h"
#include "parallel.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

Stretch over_the_tile(const CcpModel& model, const CcpTrace& trace) {
  Stretch stretch = {-INFINITY, INFINITY};
  if (model.crooked || model.per_trace) return stretch;
  const auto between_cells = [&](float at, float direction, int low, int high) {
    if (direction == 0) return;
    constexpr float kMargin = 0.7f;  // half a cell, and room for the point to turn between knots
    const float a = (float(low) - kMargin - at) / direction,
                b = (float(high) + kMargin - at) / direction;
    stretch = {larger(stretch.near, smaller(a, b)), smaller(stretch.far, larger(a, b))};
  };
  const int first = model.first_bin, last = first + model.bin_count - 1, width = model.cells_x;
  between_cells(trace.y, trace.direction_y, first / width, last / width);
  if (first / width == last / width)
    between_cells(trace.x, trace.direction_x, first % width, last % width);
  return stretch;
}

}  // namespace

bool stack_traces(const CcpModel& model, const float* data, const CcpTrace* traces, int count,
                  float* sums, const Execution& execution) {
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  constexpr int kBefore = kTaps / 2 - 1, kChunk = 64;  // traces that are resampled at a time
  // A lone stack reads each fine copy once, so it must still be in the core's own cache. A cube, or
  // a team of threads, has more to gain from long tasks.
  const int step = model.panel_count == 1 && execution.threads <= 1 ? kChunk / 4 : kChunk;
  float weights[kTaps * kCcpPhases];
  for (int k = 0; k < kTaps * kCcpPhases; ++k) {
    weights[k] = float(sinc_weight(k / kCcpPhases - kBefore - double(k % kCcpPhases) / kCcpPhases));
  }
  const size_t length = size_t(model.samples) + 2 * kTaps,
               fine_size = size_t(model.samples) * kCcpPhases;
  std::vector<float> padded(length * worker_count(kChunk, execution));
  const Buffer<float> fine(fine_size * std::min(count, step));
  const int blocks = (model.times + kTimeBlock - 1) / kTimeBlock;

  for (int first = 0; first < count; first += step) {
    const int chunk = std::min(step, count - first);
    Stretch stretches[kChunk];
    const auto resample = [&](int64_t i, int worker) {
      stretches[i] = over_the_tile(model, traces[first + i]);
      float* mine = padded.data() + worker * length;
      std::copy_n(data + (first + i) * model.samples, model.samples, mine + kBefore);
      loops.resample_for_ccp(mine, weights, model.samples, fine.data() + i * fine_size);
    };
    const auto stack = [&](int64_t task, int) {
      // Panels run fastest: they read nearly the same stretch of the traces.
      loops.stack_block(
          model, {fine.data(), traces + first, stretches, first, chunk,
                  int(task % model.panel_count), int(task / model.panel_count) * kTimeBlock, sums});
    };
    if (!parallel_for(chunk, execution, false, resample) ||
        !parallel_for(int64_t(blocks) * model.panel_count, execution, false, stack)) {
      return false;
    }
  }
  return true;
}

bool finish_cube(const Cube& cube, int bins, float* stack, unsigned short* fold,
                 unsigned short* coherence, const Execution& execution) {
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  return parallel_for(bins, execution, false, [&](int64_t bin, int) {
    std::vector<float> scratch(2 * (cube.times + 2 * cube.half_window + 4 * kWidestVector));
    for (int64_t row = bin * cube.panels; row < (bin + 1) * cube.panels; ++row) {
      const int64_t first = row * cube.times;
      loops.finish_row(cube, row, stack + first, fold + first, coherence + first, scratch.data());
    }
  });
}

bool total_pairs(const Cube& cube, int bins, float* totals, const Execution& execution) {
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  return parallel_for(cube.panels, execution, false, [&](int64_t panel, int) {
    for (int64_t bin = 0; bin < bins; ++bin) {
      float* total =
          totals + (int64_t(cube.cell_of_bin[bin]) * cube.panels + panel) * kCcpSums * cube.times;
      loops.total_row(cube, bin * cube.panels + panel, total, total + cube.times,
                      total + 2 * cube.times);
    }
  });
}

}  // namespace psgpu::cpu
