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
// A thread walks through no more traces than this in a launch, so that a launch has many cells.
constexpr int kTracesPerLaunch = 1024;

void check(cudaError_t error) {
  if (error == cudaSuccess) return;
  cudaGetLastError();  // or the next to ask, here or in the caller, would take it for their own
  throw c::Failure{error == cudaErrorMemoryAllocation ? PSGPU_OUT_OF_MEMORY : PSGPU_FAILED,
                   std::string("CUDA: ") + cudaGetErrorString(error)};
}

int device_holding(const void* pointer) {
  cudaPointerAttributes attributes;
  check(cudaPointerGetAttributes(&attributes, pointer));
  c::require(attributes.type != cudaMemoryTypeUnregistered,
             "with PSGPU_CUDA, the data and the result must be on the device");
  return attributes.device;
}

template <class T>
struct Exactly {
  using Type = T;
};

// Owns the memory that one call takes, on the device that holds the data.
class Device {
 public:
  Device(void* stream, const void* data, const void* result)
      : stream_(static_cast<cudaStream_t>(stream)) {
    int count = 0;
    const cudaError_t error = cudaGetDeviceCount(&count);
    if (error != cudaSuccess || !count) {
      cudaGetLastError();
      throw c::Failure{PSGPU_NO_GPU, std::string("no usable GPU: ") + cudaGetErrorString(error)};
    }
    const int device = device_holding(data);
    c::require(device_holding(result) == device, "the data and the result are on different GPUs");
    check(cudaGetDevice(&callers_device_));
    check(cudaSetDevice(device));
  }
  ~Device() {
    for (void* block : blocks_) {
      if (block && cudaFreeAsync(block, stream_) != cudaSuccess) cudaGetLastError();
    }
    cudaSetDevice(callers_device_);
  }
  Device(const Device&) = delete;

  template <class T>
  T* empty(size_t count) {
    blocks_.push_back(nullptr);
    void* block = nullptr;
    check(cudaMallocAsync(&block, count * sizeof(T), stream_));
    return static_cast<T*>(blocks_.back() = block);
  }

  template <class T>
  const T* copy(const T* host, size_t count) {
    T* block = empty<T>(count);
    check(cudaMemcpyAsync(block, host, count * sizeof(T), cudaMemcpyHostToDevice, stream_));
    return block;
  }

  // Runs a kernel on the items [first, end), a thread each. Unlike <<< >>>, this call returns its
  // own error, and not one that the caller left behind.
  template <class... Parameters>
  void launch(void (*kernel)(long long, long long, Parameters...), long long first, long long end,
              typename Exactly<Parameters>::Type... arguments) {
    for (; first < end; first += kItemsPerLaunch) {
      long long stop = std::min(first + kItemsPerLaunch, end);
      const unsigned blocks = unsigned((stop - first + kThreads - 1) / kThreads);
      void* all[] = {&first, &stop, &arguments...};
      check(cudaLaunchKernel(kernel, dim3(blocks), dim3(kThreads), all, 0, stream_));
    }
  }

  cudaStream_t stream() const { return stream_; }
  void finish() { check(cudaStreamSynchronize(stream_)); }

 private:
  cudaStream_t stream_;
  int callers_device_ = 0;
  std::vector<void*> blocks_;
};

}  // namespace
}  // namespace psgpu::gpu
#endif
