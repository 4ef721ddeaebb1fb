/* Makes a gather with one PS event, scans it, and prints the best cell. */
#include <math.h>
#include <psgpu.h>
#include <stdio.h>

enum { TRACES = 40, SAMPLES = 400, VELOCITIES = 21, GAMMAS = 11 };

int main(void) {
  static float data[TRACES][SAMPLES], cube[VELOCITIES * GAMMAS];
  double offsets[TRACES], times[TRACES], t0 = 1.0, vps[VELOCITIES], gamma[GAMMAS];
  for (int i = 0; i < TRACES; ++i) offsets[i] = 40 * (i + 1);
  for (int i = 0; i < VELOCITIES; ++i) vps[i] = 1500 + 50 * i;
  for (int i = 0; i < GAMMAS; ++i) gamma[i] = 1.5 + 0.2 * i;

  psgpu_context context = {.size = sizeof context};
  if (psgpu_traveltime(&context, PSGPU_EXACT, t0, 2010, 2.4, offsets, TRACES, times)) goto failed;
  for (int i = 0; i < TRACES; ++i) {
    for (int k = 0; k < SAMPLES; ++k) data[i][k] = exp(-pow((0.004 * k - times[i]) / 0.01, 2));
  }
  psgpu_traces traces = {sizeof traces, *data, TRACES, SAMPLES, .dt = 0.004};
  psgpu_scan scan = {sizeof scan, &t0, vps, gamma, 1, VELOCITIES, GAMMAS, .window = 0.02};
  if (psgpu_semblance(&context, &traces, offsets, &scan, cube)) goto failed;

  int best = 0;
  for (int cell = 0; cell < VELOCITIES * GAMMAS; ++cell)
    best = cube[cell] > cube[best] ? cell : best;
  printf("%g %g %f\n", vps[best / GAMMAS], gamma[best % GAMMAS], cube[best]);
  return 0;

failed:
  fprintf(stderr, "%s\n", context.message);
  return 1;
}
