/* psgpu: semblance analysis of converted-wave (PS) seismic data.
 *
 * Units are seconds, metres and m/s. Arrays are in C order, and the caller owns them all. There is
 * no global state: any number of threads may call at once, each with its own context. No function
 * throws, prints or exits.
 *
 * Every struct starts with its size, so that it can grow. Start from zeros, which are the defaults:
 *
 *     psgpu_scan scan = {sizeof scan};
 */
#ifndef PSGPU_H
#define PSGPU_H

#include <stddef.h>
#include <stdint.h>

#ifdef __GNUC__
#define PSGPU_API __attribute__((visibility("default")))
#else
#define PSGPU_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

enum psgpu_status {
  PSGPU_OK = 0,
  PSGPU_BAD_ARGUMENT = 1,
  PSGPU_OUT_OF_MEMORY = 2,
  PSGPU_NO_GPU = 3, /* none was found, or the library was built without CUDA */
  PSGPU_FAILED = 4
};
enum psgpu_device { PSGPU_CPU = 0, PSGPU_CUDA = 1 };
enum psgpu_moveout { PSGPU_EXACT = 0, PSGPU_OGIESOBA = 1, PSGPU_QUARTIC = 2, PSGPU_HYPERBOLIC = 3 };

/* Where to compute. A null context means the CPU, on every core.
 *
 * With PSGPU_CUDA, the traces' `data` and the result are device pointers, and all else stays on the
 * host. The work goes on `stream`, on the device that holds them, and has finished when the call
 * returns.
 */
typedef struct psgpu_context {
  size_t size;
  int32_t device;
  int32_t threads;   /* 0 for every core */
  void* stream;      /* a cudaStream_t */
  char message[256]; /* set by every call: empty, or what went wrong */
} psgpu_context;

typedef struct psgpu_traces {
  size_t size;
  const float* data; /* (count, samples) */
  int64_t count, samples;
  double start, dt;
} psgpu_traces;

typedef struct psgpu_scan {
  size_t size;
  const double *t0, *vps, *gamma;
  int64_t t0_count, vps_count, gamma_count;
  double window;
  double max_offset_depth; /* 0 for no mute */
  int64_t moveout;
} psgpu_scan;

typedef struct psgpu_ccp {
  size_t size;
  double x, y; /* of the first bin's centre */
  double
      azimuth; /* along which crosslines count, clockwise from north; inlines count to its left */
  double bin;
  int64_t inlines, crosslines;
  double datum; /* elevation of time zero */
  const double* gamma;
  int64_t gamma_count;
  const double *t_pp, *v_rms; /* with t_pp rising */
  int64_t velocity_count;
  double max_offset_depth; /* 0 for no mute; depth is taken at the middle gamma */
} psgpu_ccp;

typedef struct psgpu_mapping {
  size_t size;
  const double *t_ps, *gamma0; /* each row closes a layer; t_ps rises from above 0 */
  int64_t count;
  double start, dt; /* of the output, in PP time */
  int64_t samples;
} psgpu_mapping;

PSGPU_API const char* psgpu_version(void);
PSGPU_API const char* psgpu_status_message(int status);

/* The PS time at each of `count` offsets. Always on the CPU. */
PSGPU_API int psgpu_traveltime(psgpu_context* context, int moveout, double t0, double vps,
                               double gamma, const double* offsets, int64_t count, double* times);

/* Fills `cube` (t0, vps, gamma). `offsets` has one for each trace, in any order. Traces that are
 * all zero, or hold NaN or infinity, are left out of the fold. */
PSGPU_API int psgpu_semblance(psgpu_context* context, const psgpu_traces* traces,
                              const double* offsets, const psgpu_scan* scan, float* cube);

/* Adds a batch of traces to `sums` (inlines, crosslines, gamma, 3, samples), which the caller
 * zeroes first. The three are amplitude, energy and fold, on the traces' own time axis. `sources`
 * and `receivers` are (count, 3): x, y and elevation. Samples must be finite, and under 1e15. */
PSGPU_API int psgpu_ccp_add(psgpu_context* context, const psgpu_traces* traces,
                            const double* sources, const double* receivers, const psgpu_ccp* ccp,
                            float* sums);

/* Fills `mapped` (count, mapping->samples) with the traces in PP time, without aliasing. */
PSGPU_API int psgpu_ps_to_pp(psgpu_context* context, const psgpu_traces* traces,
                             const psgpu_mapping* mapping, float* mapped);

#ifdef __cplusplus
}
#endif
#endif
