// The CUDA side of the C library. Traces and results are on the device, and all else on the host.
#ifndef PSGPU_C_GPU_H
#define PSGPU_C_GPU_H

#include <vector>

#include "cpu/kernels.h"

namespace psgpu::gpu {

// Each throws c::Failure.
std::vector<double> trace_peaks(const float* data, int traces, int samples, void* stream);
// `scan.data` is the caller's. The scan's traces are its `rows`, each divided by its scale.
void semblance(const cpu::Scan& scan, const std::vector<int>& rows,
               const std::vector<double>& scales, float* cube, void* stream);
void stack_traces(const CcpModel& model, const float* data, const std::vector<CcpTrace>& traces,
                  float* sums, void* stream);
void remap(const cpu::Remap& job, float* mapped, void* stream);

}  // namespace psgpu::gpu
#endif
