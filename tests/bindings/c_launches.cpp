// The C library's launch code and kernels, on the mock runtime, against its CPU code.
#include <cuda_runtime.h>

#include <algorithm>

#include "case.h"

int a_stream;

// The same case, with its traces and result on device 1, while device 0 is current.
struct OnGpu : Case {
  explicit OnGpu(const Case& other) {
    data = other.data, offsets = other.offsets, traces = other.traces;
    context.device = PSGPU_CUDA, context.stream = mock::only_stream = &a_stream;
    for (const auto* array : {&data, &result})
      mock::blocks[reinterpret_cast<const char*>(array->data())] = {4 * array->size(), 1};
    traces.data = data.data();
  }
  ~OnGpu() { mock::blocks.clear(); }
};

void agrees(int (Case::*call)(), Case&& cpu) {
  OnGpu gpu(cpu);
  const int before = mock::launches;
  EXPECT((cpu.*call)() == PSGPU_OK && (gpu.*call)() == PSGPU_OK && mock::launches > before);
  EXPECT(mock::device == 0 && mock::blocks.size() == 2);
  const float peak = *std::max_element(cpu.result.begin(), cpu.result.end());
  EXPECT(peak > 0.5);
  for (size_t k = 0; k < cpu.result.size(); ++k)
    EXPECT(fabs(cpu.result[k] - gpu.result[k]) < 1e-3 * peak);
}

void a_gather_of_several_launches() {
  Case large;
  const Case one;
  for (int copy = 1; copy < 22; ++copy) {
    large.data.insert(large.data.end(), one.data.begin(), one.data.end());
    large.offsets.insert(large.offsets.end(), one.offsets.begin(), one.offsets.end());
  }
  large.traces.data = large.data.data(), large.traces.count = large.offsets.size();
  agrees(&Case::semblance, std::move(large));
}

void errors_do_not_linger(int (Case::*call)()) {
  OnGpu gpu{Case()};
  const size_t room = std::exchange(mock::free_bytes, 3000);
  EXPECT((gpu.*call)() == PSGPU_OUT_OF_MEMORY && mock::blocks.size() == 2);
  EXPECT(cudaGetLastError() == cudaSuccess);
  mock::free_bytes = room, mock::last_error = cudaErrorInvalidValue;  // the caller's own
  EXPECT((gpu.*call)() == PSGPU_OK);
  std::vector<float> on_host(gpu.result.size());
  gpu.output = on_host.data();
  EXPECT((gpu.*call)() == PSGPU_BAD_ARGUMENT);
}

int main() {
  for (const auto call : {&Case::semblance, &Case::stack, &Case::map}) {
    errors_do_not_linger(call);
    agrees(call, Case());
  }
  a_gather_of_several_launches();
  puts("all passed");
}
