// The yardsticks of psgpu bench. See plain_loop.cpp.
#ifndef PSGPU_CPU_PLAIN_LOOP_H
#define PSGPU_CPU_PLAIN_LOOP_H

void plain_semblance(const float* data, const float* offsets, int traces, int samples, float dt,
                     const float* t0s, int t0_count, const float* velocities, int velocity_count,
                     const float* gammas, int gamma_count, int half, float* cube);

void plain_ccp(const float* data, const float* source, const float* receiver,
               const float* source_height, const float* receiver_height, int traces, int samples,
               float dt, const float* v_rms, const float* gammas, int gamma_count,
               float first_centre, float bin_size, int bins, float* sums);

void plain_eom(const float* data, const float* source, const float* receiver, int traces,
               int samples, float dt, const float* vp, const float* vs, const float* places,
               int place_count, float step, int offsets, float* sums);

#endif
