// The yardstick: semblance as it is usually written. Scalar float32, the ogiesoba law, linear
// interpolation, one cell at a time. It is built with -O3, and is not to be tuned.
#include <cmath>
#include <vector>

extern "C" void plain_semblance(const float* data, const float* offsets, int traces, int samples,
                                float dt, const float* t0s, int t0_count, const float* velocities,
                                int velocity_count, const float* gammas, int gamma_count, int half,
                                float* cube) {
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
