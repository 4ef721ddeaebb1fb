// The data that the C library's tests share.
#include <psgpu.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <vector>

#define EXPECT(condition) \
  if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)

// One event from 900 m, under Vp 3000 and Vs 1500, shot from x = 0 towards the east.
struct Case {
  static constexpr int kTraces = 50, kSamples = 300, kBins = 30, kGammas = 20;
  std::vector<float> data, result = std::vector<float>(kBins * kGammas * 3 * kSamples);
  std::vector<double> offsets, times = std::vector<double>(kTraces), sources, receivers, gamma;
  double t0 = 0.9, vps = 3000 / sqrt(2.0), t_pp = 0.6, v_rms = 3000, gamma0 = 2;
  psgpu_context context = {sizeof context, PSGPU_CPU, 3};
  psgpu_traces traces;
  psgpu_scan scan;
  psgpu_ccp ccp;
  psgpu_mapping mapping = {sizeof mapping, &t0, &gamma0, 1, 0, 0.002, kSamples + 50};

  Case() {
    for (int g = 0; g < kGammas; ++g) gamma.push_back(1.5 + 0.1 * g);
    for (int i = 0; i < kTraces; ++i) {
      const double p = (kTraces - 1 - i) / 90.0 / 3000, down = asin(p * 3000), up = asin(p * 1500);
      const double time = 900 / (3000 * cos(down)) + 900 / (1500 * cos(up));
      offsets.push_back(900 * (tan(down) + tan(up)));
      sources.insert(sources.end(), {0, 0, 70});
      receivers.insert(receivers.end(), {offsets.back(), 0, 70});
      for (int k = 0; k < kSamples; ++k)
        data.push_back(float(exp(-pow((0.004 * k - time) / 0.015, 2))));
    }
    traces = {sizeof traces, data.data(), kTraces, kSamples, 0, 0.004};
    scan = {sizeof scan, &t0, &vps, gamma.data(), 1, 1, kGammas, 0.02};
    ccp = {sizeof ccp, 0, 0, 90, 25, 1, kBins, 70, gamma.data(), kGammas, &t_pp, &v_rms, 1};
  }
  float* output = result.data();
  int semblance() { return psgpu_semblance(&context, &traces, offsets.data(), &scan, output); }
  int stack() {
    return psgpu_ccp_add(&context, &traces, sources.data(), receivers.data(), &ccp, output);
  }
  int map() { return psgpu_ps_to_pp(&context, &traces, &mapping, output); }
};
