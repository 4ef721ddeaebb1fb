// Runs a CUDA kernel on the host, with one real thread for each thread of a block, so that the
// sanitizers see its races and stray reads. One process is one launch:
//
//     harness KERNEL                  prints the types of the kernel's parameters
//     harness KERNEL BLOCKS THREADS   reads the arguments from stdin, and writes back those arrays
//                                     that the kernel may change
//
// Each argument is a 64-bit byte count, then the bytes. Arrays get exactly that much heap.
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

namespace harness {

template <class T>
std::string type_name() {
  if constexpr (std::is_pointer_v<T>) {
    using Item = std::remove_pointer_t<T>;
    return (std::is_const_v<Item> ? "in:" : "out:") + type_name<std::remove_cv_t<Item>>();
  } else {
    return (std::is_floating_point_v<T> ? "float" : "int") + std::to_string(8 * sizeof(T));
  }
}

struct Bytes {
  void* data;
  uint64_t size;
  bool written;
};

template <class T>
T read_argument(std::vector<Bytes>& all) {
  Bytes bytes = {};
  if (fread(&bytes.size, 8, 1, stdin) != 1) exit(3);
  bytes.data = malloc(bytes.size);
  if (fread(bytes.data, 1, bytes.size, stdin) != bytes.size) exit(3);
  bytes.written = std::is_pointer_v<T> && !std::is_const_v<std::remove_pointer_t<T>>;
  all.push_back(bytes);
  if constexpr (std::is_pointer_v<T>) {
    return static_cast<T>(bytes.data);
  } else {
    return *static_cast<T*>(bytes.data);
  }
}

template <class... Parameters>
int launch(void (*kernel)(Parameters...), int count, char** words) {
  if (count == 2) {
    (puts(type_name<Parameters>().c_str()), ...);
    return 0;
  }
  const unsigned blocks = atoi(words[2]), threads = atoi(words[3]);
  std::vector<Bytes> all;
  const std::tuple<Parameters...> arguments{read_argument<Parameters>(all)...};
  std::barrier<> barrier(threads);
  block_barrier = &barrier;
  {
    std::vector<std::jthread> block;
    for (unsigned thread = 0; thread < threads; ++thread) {
      block.emplace_back([&, thread] {
        threadIdx.x = thread;
        for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
          has_synchronised = false;
          std::apply(kernel, arguments);
          if (has_synchronised) barrier.arrive_and_wait();  // the next block reuses shared memory
        }
      });
    }
  }
  for (const Bytes& bytes : all) {
    if (bytes.written) fwrite(bytes.data, 1, bytes.size, stdout);
    free(bytes.data);
  }
  return 0;
}

}  // namespace harness
