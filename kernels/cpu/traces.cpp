// Shares the rows, panels and events of the operations on traces among threads.
#include "buffer.h"
#include "kernels.h"
#include "parallel.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

const Vectorised& loops_for(const Execution& execution) {
  return vectorised(execution.instruction_set.c_str());
}

// Calls work(row, worker). Rows are short, so a task takes several.
template <class Work>
bool for_rows(long long rows, const Execution& execution, Work work) {
  constexpr long long kRun = 16;
  return parallel_for((rows + kRun - 1) / kRun, execution, false, [&](int64_t task, int worker) {
    for (long long row = task * kRun; row < std::min((task + 1) * kRun, rows); ++row) {
      work(row, worker);
    }
  });
}

}  // namespace

bool sample(const Sampling& job, long long outputs, float* values, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  return for_rows(outputs, execution, [&](long long row, int) {
    loops.sample_row(job, row, values + row * job.count);
  });
}

bool segment_sum(const Segments& job, long long segments, float* sums, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  return for_rows(segments, execution, [&](long long row, int) {
    loops.sum_segment(job, row, sums + row * job.samples);
  });
}

bool correlate(const float* a, const float* b, long long traces, int samples, int max_lag,
               float* correlations, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  return for_rows(traces, execution, [&](long long row, int) {
    loops.correlate_row(a + row * samples, b + row * samples, samples, max_lag,
                        correlations + row * (2 * max_lag + 1));
  });
}

bool filter(const float* data, long long traces, int samples, const float* taps, int half,
            float* values, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  return for_rows(traces, execution, [&](long long row, int) {
    loops.filter_row(data + row * samples, samples, taps, half, values + row * samples);
  });
}

bool gain(const Gain& job, long long traces, float* values, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  const size_t size =
      job.samples + 2 * size_t(job.blocks) + 16;  // so that workers share no cache line
  const Buffer<float> sums(size * worker_count(traces, execution));
  return for_rows(traces, execution, [&](long long row, int worker) {
    loops.gain_row(job, row, sums.data() + worker * size, values + row * job.samples);
  });
}

bool radial_means(const Radials& job, long long traces, float* values, const Execution& execution) {
  return for_rows(traces, execution, [&](long long row, int) {
    for (int k = 0; k < job.samples; ++k) values[row * job.samples + k] = radial_mean(job, row, k);
  });
}

bool gamma_scan(const GammaScan& job, float* found, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  const long long lines = (long long)job.rows * job.stretches;
  const size_t size = size_t(job.columns) + 16;  // so that workers share no cache line
  const Buffer<float> energy(size * worker_count(lines, execution));
  return for_rows(lines, execution, [&](long long line, int worker) {
    loops.scan_stretch(job, int(line / job.stretches), int(line % job.stretches),
                       energy.data() + worker * size, found + 2 * line * job.columns);
  });
}

bool best_paths(const Paths& job, long long panels, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  const Buffer<float> scratch(size_t(path_scratch(job)) * worker_count(panels, execution));
  return parallel_for(panels, execution, false, [&](int64_t panel, int worker) {
    loops.path_of_panel(job, panel, scratch.data() + worker * path_scratch(job));
  });
}

bool fit_events(const Events& job, long long events, const Execution& execution) {
  const Vectorised& loops = loops_for(execution);
  return parallel_for(events, execution, false,
                      [&](int64_t event, int) { loops.fit_one_event(job, event); });
}

}  // namespace psgpu::cpu
