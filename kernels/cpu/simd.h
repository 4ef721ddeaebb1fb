// Short vectors, in the vector extension of GCC and Clang. The build sets PSGPU_LANES to 4, 8 or 16
// and the compiler picks the instructions, so one text serves SSE, NEON, AVX2 and AVX-512.
#ifndef PSGPU_CPU_SIMD_H
#define PSGPU_CPU_SIMD_H

#include <stdint.h>
#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace psgpu::cpu {
namespace {

constexpr int kLanes = PSGPU_LANES;
constexpr int kInterleaved = 4 * kLanes;  // values at once, to hide the latency of a long chain
typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes)));
typedef uint32_t Bits __attribute__((vector_size(4 * kLanes)));
typedef uint16_t Halves __attribute__((vector_size(2 * kLanes)));

template <class Vector>
inline Vector load(const void* from) {
  Vector vector;
  memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class Vector>
inline void store(void* to, Vector vector) {
  memcpy(to, &vector, sizeof vector);
}

inline Ints to_ints(Floats values) { return __builtin_convertvector(values, Ints); }
inline Floats to_floats(Ints values) { return __builtin_convertvector(values, Floats); }

inline Bits widen(Halves values) {
#if defined(__AVX512F__) && PSGPU_LANES == 16
  return (Bits)_mm512_maskz_cvtepu16_epi32(0xffff, (__m256i)values);  // GCC would take four steps
#else
  return __builtin_convertvector(values, Bits);
#endif
}

// `mask` is the result of a comparison.
inline bool any_lane(Ints mask) {
#if defined(__AVX2__) && PSGPU_LANES == 8
  return _mm256_movemask_ps((__m256)mask) != 0;
#else
  uint64_t words[kLanes / 2], any = 0;
  memcpy(words, &mask, sizeof mask);
  for (const uint64_t word : words) any |= word;
  return any != 0;
#endif
}

inline float sum_lanes(Floats vector) {
  typedef float Four __attribute__((vector_size(16)));
  Four parts[kLanes / 4];
  memcpy(parts, &vector, sizeof vector);
  for (int part = 1; part < kLanes / 4; ++part) parts[0] += parts[part];
  return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
}

}  // namespace
}  // namespace psgpu::cpu
#endif
