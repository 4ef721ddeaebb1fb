// Loops that do nothing but load, or nothing but multiply and add, to find what one core can do.
#ifndef PSGPU_CPU_LIMITS_SIMD_H
#define PSGPU_CPU_LIMITS_SIMD_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// Reads `count` floats, a multiple of 8 kWidestVector, `rounds` times.
float only_load(const float* data, int count, int rounds) {
  Bits seen[8] = {};
  for (int round = 0; round < rounds; ++round) {
    asm volatile("" ::: "memory");  // or the compiler would read them once
    for (int at = 0; at < count; at += 8 * kLanes) {
      for (int k = 0; k < 8; ++k) seen[k] |= load<Bits>(data + at + k * kLanes);
    }
  }
  for (int k = 1; k < 8; ++k) seen[0] |= seen[k];
  return sum_lanes((Floats)seen[0]);
}

// Does `count` multiply-adds on single floats, `rounds` times.
float only_multiply_add(const float* data, int count, int rounds) {
  constexpr int kChains = 12;
  Floats chains[kChains];
  for (int k = 0; k < kChains; ++k) chains[k] = load<Floats>(data + k * kLanes);
  const float factor = data[0], step = data[1];
  for (int64_t left = int64_t(count) * rounds / (kChains * kLanes); left > 0; --left) {
    for (Floats& chain : chains) chain = chain * factor + step;
  }
  for (int k = 1; k < kChains; ++k) chains[0] += chains[k];
  return sum_lanes(chains[0]);
}

}  // namespace
}  // namespace psgpu::cpu
#endif
