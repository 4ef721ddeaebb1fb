// Shares equivalent-offset gathers among threads. A task owns some times of one gather, so no two
// threads write the same cell.
#include <algorithm>

#include "kernels.h"
#include "parallel.h"
#include "vectorised.h"

namespace psgpu::cpu {

bool gather_traces(const EomModel& model, int places, const float* data, const EomTrace* traces,
                   int count, float* sums, const Execution& execution) {
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  // Every part finds the knots again, so gathers are cut only when threads would stand idle.
  constexpr int kShortest = 128;
  const int pieces = (model.samples + kShortest - 1) / kShortest;
  const int parts = std::clamp((execution.threads + places - 1) / std::max(places, 1), 1, pieces);
  const int64_t tasks = int64_t(places) * parts;
  const size_t room =
      kEomKnotRows * size_t(model.knots + kEomSlack) + 2 * size_t(model.samples + kEomSlack);
  std::vector<float> scratch(room * worker_count(tasks, execution));
  return parallel_for(tasks, execution, false, [&](int64_t task, int worker) {
    const int place = int(task / parts), part = int(task % parts);
    const int end = std::min((part + 1) * pieces / parts * kShortest, model.samples);
    loops.gather_block(model, {data, traces, count, place, part * pieces / parts * kShortest, end,
                               sums + int64_t(place) * model.planes * model.offsets * model.samples,
                               scratch.data() + worker * room});
  });
}

}  // namespace psgpu::cpu
