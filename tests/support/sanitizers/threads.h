// CUDA's threads on the host, each a real one, so that the sanitizers see races and stray reads.
#include <atomic>
#include <barrier>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <tuple>
#include <vector>

struct Dim3 {
  unsigned x = 0;
};
inline thread_local Dim3 threadIdx, blockIdx;
inline thread_local bool has_synchronised;
inline std::barrier<>* block_barrier;

#define __global__
#define __device__
#define __launch_bounds__(...)
#define __shared__ static

inline void __syncthreads() {
  has_synchronised = true;
  block_barrier->arrive_and_wait();
}

// Relaxed, as on the device: these must not order other accesses and so hide a missing barrier.
template <class Choose>
int atomic_update(int* address, Choose choose) {
  std::atomic_ref<int> cell(*address);
  int old = cell.load(std::memory_order_relaxed);
  while (!cell.compare_exchange_weak(old, choose(old), std::memory_order_relaxed)) {
  }
  return old;
}
inline int atomicMin(int* address, int value) {
  return atomic_update(address, [=](int old) { return std::min(old, value); });
}
inline int atomicMax(int* address, int value) {
  return atomic_update(address, [=](int old) { return std::max(old, value); });
}

template <class Kernel>
void run_blocks(unsigned blocks, unsigned threads, Kernel kernel) {
  std::barrier<> barrier(threads);
  block_barrier = &barrier;
  std::vector<std::jthread> block;
  for (unsigned thread = 0; thread < threads; ++thread) {
    block.emplace_back([&, thread] {
      threadIdx.x = thread;
      for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        has_synchronised = false;
        kernel();
        if (has_synchronised) barrier.arrive_and_wait();  // the next block reuses shared memory
      }
    });
  }
}
