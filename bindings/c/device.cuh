// Device memory and launches for the C library, all in the order of the caller's stream.
#ifndef PSGPU_C_DEVICE_CUH
#define PSGPU_C_DEVICE_CUH

#include <cuda_runtime.h>

#include <vector>

#include "checks.h"
#include "cuda/launch.h"
#include "gpu.h"

namespace psgpu::gpu {
namespace {

// A display GPU kills long launches, so none does more than this many window reads, or items.
constexpr long long kReadsPerLaunch = 1 << 29, kItemsPerLaunch = 1 << 23;

void check(cudaError_t error) {
  if (error == cudaSuccess) return;
  throw c::Failure{error == cudaErrorMemoryAllocation ? PSGPU_OUT_OF_MEMORY : PSGPU_FAILED,
                   std::string("CUDA: ") + cudaGetErrorString(error)};
}

// Owns the memory that one call takes.
class Device {
 public:
  explicit Device(void* stream) : stream_(static_cast<cudaStream_t>(stream)) {
    int count = 0;
    const cudaError_t error = cudaGetDeviceCount(&count);
    if (error != cudaSuccess || !count) {
      throw c::Failure{PSGPU_NO_GPU, std::string("no usable GPU: ") + cudaGetErrorString(error)};
    }
  }
  ~Device() {
    for (void* block : blocks_) cudaFreeAsync(block, stream_);
  }
  Device(const Device&) = delete;

  template <class T>
  T* empty(size_t count) {
    blocks_.push_back(nullptr);
    check(cudaMallocAsync(&blocks_.back(), count * sizeof(T), stream_));
    return static_cast<T*>(blocks_.back());
  }

  template <class T>
  const T* copy(const T* host, size_t count) {
    T* block = empty<T>(count);
    check(cudaMemcpyAsync(block, host, count * sizeof(T), cudaMemcpyHostToDevice, stream_));
    return block;
  }

  // Runs a kernel on the items [first, end), a thread each.
  template <class Kernel, class... Arguments>
  void launch(Kernel kernel, long long first, long long end, Arguments... arguments) {
    for (; first < end; first += kItemsPerLaunch) {
      const long long stop = std::min(first + kItemsPerLaunch, end);
      const unsigned blocks = unsigned((stop - first + kThreads - 1) / kThreads);
      kernel<<<blocks, kThreads, 0, stream_>>>(first, stop, arguments...);
      check(cudaGetLastError());
    }
  }

  cudaStream_t stream() const { return stream_; }
  void finish() { check(cudaStreamSynchronize(stream_)); }

 private:
  cudaStream_t stream_;
  std::vector<void*> blocks_;
};

}  // namespace
}  // namespace psgpu::gpu
#endif
