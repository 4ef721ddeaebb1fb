// Shares conversion-point stacking among threads. A task owns some times of one panel in every bin,
// so no two threads write the same cell, and the result does not depend on their number.
#include <algorithm>

#include "buffer.h"
#include "kernels.h"
#include "parallel.h"
#include "vectorised.h"

namespace psgpu::cpu {

bool stack_traces(const CcpModel& model, const float* data, const CcpTrace* traces, int count,
                  float* sums, const Execution& execution) {
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  constexpr int kBefore = kTaps / 2 - 1, kChunk = 64;  // traces whose fine copies stay in cache
  float weights[kTaps * kCcpPhases];
  for (int k = 0; k < kTaps * kCcpPhases; ++k) {
    weights[k] = float(sinc_weight(k / kCcpPhases - kBefore - double(k % kCcpPhases) / kCcpPhases));
  }
  const size_t length = size_t(model.samples) + kTaps,
               fine_size = size_t(model.samples) * kCcpPhases;
  std::vector<float> padded(length * worker_count(kChunk, execution));
  const Buffer<float> fine(fine_size * std::min(count, kChunk));
  const int blocks = (model.times + kTimeBlock - 1) / kTimeBlock;

  for (int first = 0; first < count; first += kChunk) {
    const int chunk = std::min(kChunk, count - first);
    const auto resample = [&](int64_t i, int worker) {
      float* mine = padded.data() + worker * length;
      std::copy_n(data + (first + i) * model.samples, model.samples, mine + kBefore);
      loops.resample_for_ccp(mine, weights, model.samples, fine.data() + i * fine_size);
    };
    const auto stack = [&](int64_t task, int) {
      // Panels run fastest: they read nearly the same stretch of the traces.
      loops.stack_block(model,
                        {fine.data(), traces + first, first, chunk, int(task % model.panel_count),
                         int(task / model.panel_count) * kTimeBlock, sums});
    };
    if (!parallel_for(chunk, execution, false, resample) ||
        !parallel_for(int64_t(blocks) * model.panel_count, execution, false, stack)) {
      return false;
    }
  }
  return true;
}

}  // namespace psgpu::cpu
