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

// A vector of 16-bit words, each in the upper half of a lane. Lane k takes word spread_from(k).
#if defined(__AVX512BW__) && PSGPU_LANES == 16
// The load itself doubles them, and one shuffle within each quarter does the rest.
inline int spread_from(int lane) { return lane % 4 + 8 * (lane / 4 % 2) + 4 * (lane / 8); }
inline Bits in_upper_halves(const uint16_t* words) {
  constexpr uint32_t k0 = 0x0100ffff, k1 = 0x0302ffff, k2 = 0x0504ffff, k3 = 0x0706ffff,
                     k = 0x08080000;
  const Bits bytes = {k0,     k1,     k2,     k3,     k0,     k1,     k2,     k3,
                      k0 + k, k1 + k, k2 + k, k3 + k, k0 + k, k1 + k, k2 + k, k3 + k};
  const __m512i twice = _mm512_maskz_broadcast_i64x4(0xff, load<__m256i>(words));
  return (Bits)_mm512_shuffle_epi8(twice, (__m512i)bytes);
}
#else
inline int spread_from(int lane) { return lane; }
inline Bits in_upper_halves(const uint16_t* words) {
  return __builtin_convertvector(load<Halves>(words), Bits) << 16;
}
#endif

// Lane k is values[lanes[k]].
inline Floats shuffled(Floats values, Ints lanes) {
#ifdef __clang__
  Floats found;
  for (int k = 0; k < kLanes; ++k) found[k] = values[lanes[k]];
  return found;
#else
  return __builtin_shuffle(values, lanes);
#endif
}

// `mask` is the result of a comparison.
inline bool any_lane(Ints mask) {
#if defined(__AVX2__) && PSGPU_LANES == 8
  return _mm256_movemask_ps((__m256)mask) != 0;
#elif defined(__AVX512F__) && PSGPU_LANES == 16
  return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#else
  uint64_t words[kLanes / 2], any = 0;
  memcpy(words, &mask, sizeof mask);
  for (const uint64_t word : words) any |= word;
  return any != 0;
#endif
}

// The sums of neighbouring lanes: the first vector's, and then the second's.
inline Floats sum_pairs(Floats a, Floats b) {
#if PSGPU_LANES == 4
#define PSGPU_EVERY_OTHER(k) k, k + 2, k + 4, k + 6
#elif PSGPU_LANES == 8
#define PSGPU_EVERY_OTHER(k) k, k + 2, k + 4, k + 6, k + 8, k + 10, k + 12, k + 14
#else
#define PSGPU_EVERY_OTHER(k)                                                                     \
  k, k + 2, k + 4, k + 6, k + 8, k + 10, k + 12, k + 14, k + 16, k + 18, k + 20, k + 22, k + 24, \
      k + 26, k + 28, k + 30
#endif
#ifdef __clang__
  return __builtin_shufflevector(a, b, PSGPU_EVERY_OTHER(0)) +
         __builtin_shufflevector(a, b, PSGPU_EVERY_OTHER(1));
#else
  return __builtin_shuffle(a, b, Ints{PSGPU_EVERY_OTHER(0)}) +
         __builtin_shuffle(a, b, Ints{PSGPU_EVERY_OTHER(1)});
#endif
}

// Lane k is the sum of the lanes of vectors[k]. They are written over.
inline Floats sum_each(Floats* vectors) {
#pragma GCC unroll 4
  for (int count = kLanes / 2; count; count /= 2) {
    for (int k = 0; k < count; ++k) vectors[k] = sum_pairs(vectors[2 * k], vectors[2 * k + 1]);
  }
  return vectors[0];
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
