// Time-axis mapping on the CPU.
#include "../remap.h"

#include "kernels.h"
#include "parallel.h"

namespace psgpu::cpu {

bool remap(const Remap& job, float* mapped, const Execution& execution) {
  float weights[kRemapTable];
  for (int entry = 0; entry < kRemapTable; ++entry) weights[entry] = remap_weight(entry);
  return parallel_for(job.traces, execution, true, [&](int64_t trace, int) {
    const float* places = job.places + (job.shared_places ? 0 : trace * job.count);
    for (int i = 0; i < job.count; ++i) {
      mapped[trace * job.count + i] =
          remap_sample(job.data + trace * job.samples, job.samples, places, job.count, i, weights);
    }
  });
}

}  // namespace psgpu::cpu
