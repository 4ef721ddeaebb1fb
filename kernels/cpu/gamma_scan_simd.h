// The gamma0 scan, vectorised along the columns, which read neighbouring PS samples.
#ifndef PSGPU_CPU_GAMMA_SCAN_SIMD_H
#define PSGPU_CPU_GAMMA_SCAN_SIMD_H

#include "vectorised.h"

namespace psgpu::cpu {
namespace {

// `found` gets every column's real part, and then its imaginary part.
void scan_stretch(const GammaScan& given, int row, int stretch, float* __restrict energy,
                  float* __restrict found) {
  const GammaScan job = given;
  float *real = found, *imaginary = found + job.columns, of_pp = 0;
  for (int k = 0; k < job.columns; ++k) real[k] = imaginary[k] = energy[k] = 0;
  for (int bin = 0; bin < job.bins; ++bin) {
    for (int point = 0; point < job.points; ++point) {
      const ScanPoint at = scan_point(job, row, stretch, bin, point);
      of_pp += pp_energy(at);
#pragma omp simd
      for (int k = at.begin; k < at.end; ++k) add_point(at, k, real[k], imaginary[k], energy[k]);
    }
  }
  for (int k = 0; k < job.columns; ++k) {
    real[k] = scan_correlation(job, real[k], of_pp + energy[k]);
    imaginary[k] = scan_correlation(job, imaginary[k], of_pp + energy[k]);
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
