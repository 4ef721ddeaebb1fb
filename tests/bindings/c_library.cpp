// Tests of the C library, against closed forms and with hostile arguments. test_c_library.py builds
// this under the sanitizers. With the argument "cuda", it prints what a call on the GPU returns.
#include <psgpu.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <thread>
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
  int semblance() {
    return psgpu_semblance(&context, &traces, offsets.data(), &scan, result.data());
  }
  int stack() {
    return psgpu_ccp_add(&context, &traces, sources.data(), receivers.data(), &ccp, result.data());
  }
  int map() { return psgpu_ps_to_pp(&context, &traces, &mapping, result.data()); }
};

void right_answers() {
  Case scan, stack, map;
  scan.data[7] = NAN;
  EXPECT(scan.semblance() == PSGPU_OK && !*scan.context.message);
  EXPECT(scan.result[5] > 0.9995 && fabs(scan.result[19] - 0.9973) < 0.001);  // as NumPy gives
  EXPECT(stack.stack() == PSGPU_OK);
  double amplitude = 0, fold = 0;
  for (int bin = 0; bin < Case::kBins; ++bin) {
    const float* cell = &stack.result[(bin * Case::kGammas + 5) * 3 * Case::kSamples + 225];
    amplitude += cell[0], fold += cell[2 * Case::kSamples];
    EXPECT((cell[0] > 0) == (bin <= 23));  // the farthest ray converts 584 m from the source
  }
  EXPECT(fold == Case::kTraces && fabs(amplitude / fold - 1) < 0.01);
  EXPECT(map.map() == PSGPU_OK && fabs(map.result[(Case::kTraces - 1) * 350 + 300] - 1) < 0.01);
  const double far = 6000;
  double time = 0;
  EXPECT(
      !psgpu_traveltime(nullptr, PSGPU_OGIESOBA, 50 / 9.0, sqrt(3600 * 1200.0), 3, &far, 1, &time));
  EXPECT(fabs(time - 6.2199) < 1.5e-4);
}

void refuses(int (Case::*call)(), const std::function<void(Case&)>& spoil) {
  Case spoilt;
  spoil(spoilt);
  EXPECT((spoilt.*call)() == PSGPU_BAD_ARGUMENT && *spoilt.context.message);
}

void wrong_arguments() {
  for (const auto call : {&Case::semblance, &Case::stack, &Case::map}) {
    refuses(call, [](Case& c) { c.traces.data = nullptr; });
    refuses(call, [](Case& c) { c.traces.size = 8; });
    refuses(call, [](Case& c) { c.context.threads = -1; });
    for (const int64_t count : {int64_t(0), int64_t(-1), INT64_MAX, INT64_MIN}) {
      refuses(call, [=](Case& c) { c.traces.count = count; });
      refuses(call, [=](Case& c) { c.traces.samples = count; });
      refuses(call, [=](Case& c) { c.scan.vps_count = c.ccp.inlines = c.mapping.count = count; });
    }
    for (const double value : {double(NAN), double(INFINITY), -1e300}) {
      refuses(call, [=](Case& c) { c.traces.dt = value; });
      refuses(call, [=](Case& c) { c.traces.start = value; });
      refuses(call, [=](Case& c) { c.gamma[3] = c.gamma0 = value; });
      refuses(call, [=](Case& c) { c.offsets[3] = c.receivers[3] = c.mapping.start = value; });
      refuses(call, [=](Case& c) { c.scan.window = c.ccp.bin = c.mapping.dt = value; });
    }
    refuses(call, [](Case& c) { c.scan.gamma = c.ccp.v_rms = c.mapping.t_ps = nullptr; });
    Case extreme;  // huge, but allowed
    extreme.offsets[0] = extreme.receivers[0] = extreme.sources[5] = extreme.mapping.dt = 1e9;
    EXPECT((extreme.*call)() == PSGPU_OK);
    for (const float value : extreme.result) EXPECT(std::isfinite(value));
  }
  EXPECT(psgpu_semblance(nullptr, nullptr, nullptr, nullptr, nullptr) == PSGPU_BAD_ARGUMENT);
  EXPECT(psgpu_ccp_add(nullptr, nullptr, nullptr, nullptr, nullptr, nullptr) == PSGPU_BAD_ARGUMENT);
  EXPECT(psgpu_ps_to_pp(nullptr, nullptr, nullptr, nullptr) == PSGPU_BAD_ARGUMENT);
  EXPECT(psgpu_traveltime(nullptr, 7, 1, 1, 1, nullptr, 1, nullptr) == PSGPU_BAD_ARGUMENT);
  EXPECT(!strcmp(psgpu_status_message(-5), "no such status"));
}

void a_newer_caller() {
  Case c;
  struct {
    psgpu_scan scan;
    int64_t added;
  } newer = {c.scan, 0};
  newer.scan.size = sizeof newer;
  for (const int expected : {PSGPU_OK, PSGPU_BAD_ARGUMENT}) {
    EXPECT(psgpu_semblance(nullptr, &c.traces, c.offsets.data(), &newer.scan, c.result.data()) ==
           expected);
    newer.added = 1;
  }
}

int main(int count, char**) {
  if (count > 1) {
    Case c;
    c.context.device = PSGPU_CUDA;
    printf("%d %d %d %s\n", c.semblance(), c.stack(), c.map(), c.context.message);
    return 0;
  }
  std::thread one(right_answers), two(right_answers);
  wrong_arguments();
  a_newer_caller();
  one.join(), two.join();
  puts("all passed");
}
