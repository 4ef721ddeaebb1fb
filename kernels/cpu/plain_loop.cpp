// The yardstick: semblance as it is usually written. Scalar float32, the ogiesoba law, linear
// interpolation, one cell at a time. It is built with -O3, and is not to be tuned.
#include "plain_loop.h"

#include <cmath>
#include <vector>

void plain_semblance(const float* data, const float* offsets, int traces, int samples, float dt,
                     const float* t0s, int t0_count, const float* velocities, int velocity_count,
                     const float* gammas, int gamma_count, int half, float* cube) {
  std::vector<float> stack(2 * half + 1);
  for (int it = 0; it < t0_count; ++it) {
    for (int iv = 0; iv < velocity_count; ++iv) {
      for (int ig = 0; ig < gamma_count; ++ig) {
        const float t0 = t0s[it], v2 = velocities[iv] * velocities[iv], g = gammas[ig];
        for (float& sum : stack) sum = 0;
        float energy = 0;
        int fold = 0;
        for (int i = 0; i < traces; ++i) {
          const float x2 = offsets[i] * offsets[i];
          const float below = 4 * (g + 1) * t0 * t0 * v2 * v2 + g * (g - 1) * v2 * x2;
          const float bend = below > 0 ? (g - 1) * (g - 1) * x2 * x2 / below : 0;
          const float place = std::sqrt(t0 * t0 + x2 / v2 - bend) / dt;
          if (place > samples - 1) continue;
          ++fold;
          const int centre = int(place);
          const float weight = place - centre;
          const float* trace = data + long(i) * samples;
          for (int j = -half; j <= half; ++j) {
            const int k = centre + j;
            if (k < 0 || k + 1 >= samples) continue;
            const float q = trace[k] + weight * (trace[k + 1] - trace[k]);
            stack[j + half] += q;
            energy += q * q;
          }
        }
        float power = 0;
        for (float sum : stack) power += sum * sum;
        *cube++ = energy > 0 ? power / (fold * energy) : 0;
      }
    }
  }
}

// The CCP cube as it is usually written, on a straight line with a flat datum at zero: one output
// sample at a time, Newton's method for the conversion point, and linear interpolation.
// `sums` is (bins, gammas, 3, samples). `v_rms` is sampled like the traces, in PP time.
void plain_ccp(const float* data, const float* source, const float* receiver,
               const float* source_height, const float* receiver_height, int traces, int samples,
               float dt, const float* v_rms, const float* gammas, int gamma_count,
               float first_centre, float bin_size, int bins, float* sums) {
  for (int i = 0; i < traces; ++i) {
    const float x = std::fabs(receiver[i] - source[i]), side = receiver[i] < source[i] ? -1 : 1;
    const float* trace = data + long(i) * samples;
    for (int ig = 0; ig < gamma_count; ++ig) {
      const float g = gammas[ig];
      for (int it = 0; it < samples; ++it) {
        const float pp_sample = 2 * it / (1 + g);
        const int knot = int(pp_sample);
        const float vp = v_rms[knot] + (pp_sample - knot) * (v_rms[knot + 1] - v_rms[knot]);
        const float z = vp * pp_sample * dt / 2;
        const float down = z + source_height[i], up = z + receiver_height[i];
        if (down <= 0 || up <= 0) continue;
        float tangent = x / (down + up / g);
        for (int step = 0; step < 3; ++step) {
          const float ratio = 1 / std::sqrt(g * g + (g * g - 1) * tangent * tangent);
          tangent +=
              (x - tangent * (down + up * ratio)) / (down + up * g * g * ratio * ratio * ratio);
        }
        const float c = down * tangent;
        const float time =
            (std::sqrt(down * down + c * c) + g * std::sqrt(up * up + (x - c) * (x - c))) / vp;
        const int bin = int(std::floor((source[i] + side * c - first_centre) / bin_size + 0.501f));
        const int k = int(time / dt);
        if (bin < 0 || bin >= bins || k + 1 >= samples) continue;
        const float q = trace[k] + (time / dt - k) * (trace[k + 1] - trace[k]);
        float* cell = sums + (long(bin) * gamma_count + ig) * 3 * samples + it;
        cell[0] += q, cell[samples] += q * q, cell[2 * samples] += 1;
      }
    }
  }
}

// Equivalent-offset gathers as they are usually written, on a flat straight line: one input sample
// at a time, with the velocities of its own time, the closed form for its depth, and no taper.
// `sums` is (places, offsets, samples).
void plain_eom(const float* data, const float* source, const float* receiver, int traces,
               int samples, float dt, const float* vp, const float* vs, const float* places,
               int place_count, float step, int offsets, float* sums) {
  for (int place = 0; place < place_count; ++place) {
    for (int i = 0; i < traces; ++i) {
      const float hs = source[i] - places[place], hr = receiver[i] - places[place];
      const float difference = hs * hs - hr * hr;
      for (int it = 0; it < samples; ++it) {
        const float g = vp[it] / vs[it], path = it * dt * vp[it];
        if (path <= std::fabs(hs) + g * std::fabs(hr)) continue;
        const float up = (path * path - difference) /
                         (path * g + std::sqrt(path * path + (g * g - 1) * difference));
        const float leg = path / (1 + g), square = leg * leg - (up * up - hr * hr);
        const float offset = std::sqrt(square > 0 ? square : 0) / step;
        const int bin = int(offset);
        if (bin + 1 >= offsets) continue;
        const float q = data[long(i) * samples + it];
        float* cell = sums + (long(place) * offsets + bin) * samples + it;
        cell[0] += (bin + 1 - offset) * q, cell[samples] += (offset - bin) * q;
      }
    }
  }
}
