// Tests of the C library, against closed forms and with hostile arguments. test_c_library.py builds
// this under the sanitizers. With the argument "cuda", it prints what a call on the GPU returns.
#include <cstring>
#include <functional>
#include <thread>

#include "case.h"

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
