// The gamma0 scan: local correlation of PP with the squeezed PS, summed over bins.
//
// A row is a short piece of PP time. A cell lays it on the PS traces from one PS time, which fixes
// gamma0, and at one stretch, which fixes the interval gamma. The traces are analytic, so the
// correlation is complex: turned by any phase, its real part is the correlation at that phase.
// psgpu/_backends/numpy/traces.py has its NumPy twin.
#ifndef PSGPU_GAMMA_SCAN_H
#define PSGPU_GAMMA_SCAN_H

#include "physics.h"

namespace psgpu {

struct GammaScan {
  const float* pp;    // (2, bins, rows, points): the real parts, and then the imaginary ones
  const float* ps;    // (2, bins, samples), and zero off the record
  const int* firsts;  // (rows): the PS sample at which a row starts, in its first column
  const float* lags;  // (stretches, points): PS samples from that start to each point
  int bins, rows, points, samples, stretches, columns;
  float quiet;  // added to the energy, so that silence matches nothing
};

// One point of one bin, for every column of a cell's row and stretch.
struct ScanPoint {
  float real, imaginary;             // of PP
  const float *reals, *imaginaries;  // the PS trace
  int first;                         // column k lies between its samples first + k and the next
  float blend;
  int begin, end;  // the columns that are on the record
};

PSGPU_FN ScanPoint scan_point(const GammaScan& job, int row, int stretch, int bin, int point) {
  const long long own = ((long long)bin * job.rows + row) * job.points + point;
  const float lag = job.lags[stretch * job.points + point];
  const int first = job.firsts[row] + int(lag);
  return {job.pp[own],
          job.pp[own + (long long)job.bins * job.rows * job.points],
          job.ps + (long long)bin * job.samples,
          job.ps + (long long)(job.bins + bin) * job.samples,
          first,
          lag - float(int(lag)),
          larger(-first, 0),
          smaller(job.samples - 1 - first, job.columns)};
}

PSGPU_FN float pp_energy(const ScanPoint& at) {
  return at.real * at.real + at.imaginary * at.imaginary;
}

// Adds PS times the conjugate of PP, and the energy of PS.
PSGPU_FN void add_point(const ScanPoint& at, int column, float& real, float& imaginary,
                        float& energy) {
  const int k = at.first + column;
  const float a = at.reals[k] + at.blend * (at.reals[k + 1] - at.reals[k]);
  const float b = at.imaginaries[k] + at.blend * (at.imaginaries[k + 1] - at.imaginaries[k]);
  real += at.real * a + at.imaginary * b;
  imaginary += at.real * b - at.imaginary * a;
  energy += a * a + b * b;
}

// Over the mean of the two energies, so that a weak event does not match a strong one.
PSGPU_FN float scan_correlation(const GammaScan& job, float product, float energy) {
  return 2 * product / (energy + job.quiet);
}

}  // namespace psgpu
#endif
