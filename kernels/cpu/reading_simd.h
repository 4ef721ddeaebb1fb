// Decodes, measures and scales one trace while it is in the cache.
#ifndef PSGPU_CPU_READING_SIMD_H
#define PSGPU_CPU_READING_SIMD_H

#include "../prepare.h"
#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// A sign, a power of 16 above -64, and 24 bits of fraction.
inline float from_ibm(uint32_t word) {
  const uint64_t bits = uint64_t((word & 0x80000000u) | (4 * (word >> 24 & 127) + 743) << 20) << 32;
  double scale;
  memcpy(&scale, &bits, sizeof scale);
  return float(int(word & 0xffffff) * scale);
}

// `facts` gets the sum of squares, and then each window's mean.
void decode_trace(const Decoding& how, const unsigned char* __restrict bytes,
                  float* __restrict samples, double* facts) {
  const int count = how.samples;
  const bool is_ibm = how.is_ibm, is_swapped = how.is_swapped;
  for (int k = 0; k < count; ++k) {
    uint32_t word = load<uint32_t>(bytes + 4 * k);
    if (is_swapped) word = __builtin_bswap32(word);
    samples[k] = is_ibm ? from_ibm(word) : load<float>(&word);
  }
  double squares = 0;
#pragma omp simd reduction(+ : squares) simdlen(kInterleaved / 2)
  for (int k = 0; k < count; ++k) squares += double(samples[k]) * samples[k];
  facts[0] = squares;
  for (int window = 0; window < how.windows; ++window) {
    const float* weights = how.weights + int64_t(window) * count;
    const int begin = how.spans[2 * window], end = how.spans[2 * window + 1];
    float mean = 0;
#pragma omp simd reduction(+ : mean)
    for (int k = begin; k < end; ++k) mean += samples[k] * weights[k];
    facts[1 + window] = mean;
  }
}

double peak_of(const float* trace, int samples) { return trace_peak(trace, samples); }

void scale_trace(const float* __restrict trace, int samples, double scale,
                 float* __restrict scaled) {
  for (int k = 0; k < samples; ++k) scaled[k] = scaled_sample(double(trace[k]), scale);
}

}  // namespace
}  // namespace psgpu::cpu
#endif
