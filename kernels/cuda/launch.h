// Every kernel works on the items [first, end), one thread an item, so that the host can cut a job
// into short launches. Every output has one owner.
#ifndef PSGPU_CUDA_LAUNCH_H
#define PSGPU_CUDA_LAUNCH_H

#ifndef PSGPU_THREADS
#define PSGPU_THREADS 128
#endif
constexpr int kThreads = PSGPU_THREADS;  // per block

// CuPy finds kernels by name. The C library keeps them to their files, which share some names.
#ifdef PSGPU_STATIC_KERNELS
#define PSGPU_LINKAGE [[maybe_unused]] static
#else
#define PSGPU_LINKAGE extern "C"
#endif
// The bound leaves room for this many threads on a multiprocessor: half its capacity or more.
#ifndef PSGPU_RESIDENT
#define PSGPU_RESIDENT 1024
#endif
#define PSGPU_KERNEL \
  PSGPU_LINKAGE __global__ void __launch_bounds__(kThreads, PSGPU_RESIDENT / kThreads)

[[maybe_unused]] static __device__ long long item_of_thread(long long first) {
  return first + (long long)blockIdx.x * kThreads + threadIdx.x;
}

// For kernels that give each block one piece of work, which counts as kThreads items.
[[maybe_unused]] static __device__ long long item_of_block(long long first) {
  return first / kThreads + blockIdx.x;
}

// A team, as team.h describes it.
struct Block {
  static constexpr int size = kThreads;
  static __device__ int member() { return threadIdx.x; }
  static __device__ void meet() { __syncthreads(); }
};

#endif
