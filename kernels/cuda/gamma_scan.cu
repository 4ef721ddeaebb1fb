// The gamma0 scan on a GPU. An item is one cell, and neighbouring threads read neighbouring
// samples.
#include "../gamma_scan.h"
#include "launch.h"

using namespace psgpu;

// `found` is (rows, stretches, 2, columns).
PSGPU_KERNEL scan_gammas(long long first, long long end, const float* pp, const float* ps,
                         const int* firsts, const float* lags, int bins, int rows, int points,
                         int samples, int stretches, int columns, float quiet, float* found) {
  const long long item = item_of_thread(first), line = item / columns;
  if (item >= end) return;
  const GammaScan job = {pp,     ps,      firsts,    lags,    bins, rows,
                         points, samples, stretches, columns, quiet};
  const int column = int(item % columns);
  float real = 0, imaginary = 0, energy = 0;
  for (int bin = 0; bin < bins; ++bin) {
    for (int point = 0; point < points; ++point) {
      const ScanPoint at =
          scan_point(job, int(line / stretches), int(line % stretches), bin, point);
      energy += pp_energy(at);
      if (column >= at.begin && column < at.end) add_point(at, column, real, imaginary, energy);
    }
  }
  found[2 * line * columns + column] = scan_correlation(job, real, energy);
  found[(2 * line + 1) * columns + column] = scan_correlation(job, imaginary, energy);
}
