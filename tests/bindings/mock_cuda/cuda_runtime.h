// The CUDA runtime calls that the C library makes, on the host, with two devices. It keeps what
// matters of the real one: the last error stays set, and memory belongs to a device.
#ifndef MOCK_CUDA_RUNTIME_H
#define MOCK_CUDA_RUNTIME_H

#include <map>
#include <utility>

#include "../../support/sanitizers/threads.h"

enum cudaError_t { cudaSuccess, cudaErrorInvalidValue, cudaErrorMemoryAllocation };
enum cudaMemoryType { cudaMemoryTypeUnregistered, cudaMemoryTypeDevice };
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
using cudaStream_t = void*;

struct cudaPointerAttributes {
  cudaMemoryType type;
  int device;
};

struct dim3 {
  unsigned x;
  dim3(unsigned count) : x(count) {}
};

namespace mock {

struct Block {
  size_t size;
  int device;
};
inline std::map<const char*, Block> blocks;
inline size_t free_bytes = size_t(1) << 30;
inline int device = 0, launches = 0;
inline cudaError_t last_error = cudaSuccess;
inline cudaStream_t only_stream = nullptr;  // work on any other is an error

inline cudaError_t status(bool good, cudaError_t error = cudaErrorInvalidValue) {
  return good ? cudaSuccess : last_error = error;
}

inline int device_holding(const void* pointer) {
  auto block = blocks.upper_bound(static_cast<const char*>(pointer));
  if (block-- == blocks.begin()) return -1;
  return pointer < block->first + block->second.size ? block->second.device : -1;
}

template <class T>
bool usable(T argument) {
  if constexpr (std::is_pointer_v<T>) return device_holding(argument) == device;
  return true;
}

}  // namespace mock

inline cudaError_t cudaGetLastError() { return std::exchange(mock::last_error, cudaSuccess); }
inline const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorMemoryAllocation ? "out of memory" : "invalid value";
}
inline cudaError_t cudaGetDeviceCount(int* count) { return *count = 2, cudaSuccess; }
inline cudaError_t cudaGetDevice(int* device) { return *device = mock::device, cudaSuccess; }
inline cudaError_t cudaSetDevice(int device) { return mock::device = device, cudaSuccess; }
inline cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return mock::status(stream == mock::only_stream);
}

inline cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* found, const void* pointer) {
  const int device = mock::device_holding(pointer);
  *found = {device < 0 ? cudaMemoryTypeUnregistered : cudaMemoryTypeDevice, device};
  return cudaSuccess;
}

inline cudaError_t cudaMallocAsync(void** block, size_t size, cudaStream_t stream) {
  if (size > mock::free_bytes) return mock::status(false, cudaErrorMemoryAllocation);
  *block = memset(malloc(size), 0xFF, size);
  mock::free_bytes -= size, mock::blocks[static_cast<char*>(*block)] = {size, mock::device};
  return mock::status(stream == mock::only_stream);
}

inline cudaError_t cudaFreeAsync(void* block, cudaStream_t stream) {
  mock::free_bytes += mock::blocks.extract(static_cast<char*>(block)).mapped().size;
  free(block);
  return mock::status(stream == mock::only_stream);
}

inline cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t size, cudaMemcpyKind kind,
                                   cudaStream_t stream) {
  memcpy(to, from, size);
  return mock::status(mock::usable(kind == cudaMemcpyHostToDevice ? to : from) &&
                      stream == mock::only_stream);
}

inline cudaError_t cudaMemsetAsync(void* to, int value, size_t size, cudaStream_t stream) {
  memset(to, value, size);
  return mock::status(mock::usable(to) && stream == mock::only_stream);
}

template <class... Parameters>
cudaError_t cudaLaunchKernel(void (*kernel)(Parameters...), dim3 blocks, dim3 threads, void** all,
                             size_t, cudaStream_t stream) {
  const std::tuple<Parameters...> arguments{*static_cast<Parameters*>(*all++)...};
  const bool usable =
      std::apply([](auto... each) { return (mock::usable(each) && ...); }, arguments);
  if (!usable || !blocks.x || threads.x > 1024 || stream != mock::only_stream)
    return mock::status(false);
  ++mock::launches;
  run_blocks(blocks.x, threads.x, [&] { std::apply(kernel, arguments); });
  return cudaSuccess;
}

#endif
