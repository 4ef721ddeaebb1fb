// Shares numbered tasks among threads.
#ifndef PSGPU_CPU_PARALLEL_H
#define PSGPU_CPU_PARALLEL_H

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <system_error>
#include <thread>
#include <vector>

#include "kernels.h"

namespace psgpu::cpu {

inline int worker_count(int64_t tasks, const Execution& execution) {
  return int(std::clamp<int64_t>(tasks, 1, std::max(execution.threads, 1)));
}

// Calls work(task, worker) for every task; `work` must not throw. Returns false if abandoned.
// Only the stage that takes the time should `report` its progress.
template <class Work>
bool parallel_for(int64_t tasks, const Execution& execution, bool report, Work work) {
  std::atomic<int64_t> next{0};
  std::atomic<bool> abandoned{false};
  const auto run = [&](int worker) {
    for (int64_t task; !abandoned && (task = next++) < tasks;) {
      work(task, worker);
      if (worker == 0 && execution.keep_going &&
          !execution.keep_going(report ? double(task + 1) / double(tasks) : 0)) {
        abandoned = true;
      }
    }
  };
  const int workers = worker_count(tasks, execution);
  std::vector<std::thread> helpers;
  helpers.reserve(workers);
  try {
    for (int worker = 1; worker < workers; ++worker) helpers.emplace_back(run, worker);
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started finish the work.
  }
  run(0);
  for (auto& helper : helpers) helper.join();
  return !abandoned;
}

}  // namespace psgpu::cpu
#endif
