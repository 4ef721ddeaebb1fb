// Takes the place of the CUDA side in a library built without it.
#include "checks.h"
#include "gpu.h"

namespace psgpu::gpu {

[[noreturn]] static void refuse() {
  throw c::Failure{PSGPU_NO_GPU, "this library has no CUDA kernels; build it with -DPSGPU_CUDA=ON"};
}

std::vector<double> trace_peaks(const float*, int, int, void*) { refuse(); }
void semblance(const cpu::Scan&, const std::vector<int>&, const std::vector<double>&, float*,
               void*) {
  refuse();
}
void stack_traces(const CcpModel&, const float*, const std::vector<CcpTrace>&, float*, void*) {
  refuse();
}
void remap(const cpu::Remap&, float*, void*) { refuse(); }

}  // namespace psgpu::gpu
