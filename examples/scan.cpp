// Makes a gather with one PS event, scans it, and prints the best cell.
#include <psgpu.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <vector>

int main() {
  const int count = 40, samples = 400;
  const double t0 = 1.0;
  std::vector<double> offsets, vps, gamma, times(count);
  for (int i = 0; i < count; ++i) offsets.push_back(40 * (i + 1));
  for (int i = 0; i < 21; ++i) vps.push_back(1500 + 50 * i);
  for (int i = 0; i < 11; ++i) gamma.push_back(1.5 + 0.2 * i);

  psgpu_context context = {sizeof context};
  int status =
      psgpu_traveltime(&context, PSGPU_EXACT, t0, 2010, 2.4, offsets.data(), count, times.data());
  std::vector<float> data, cube(vps.size() * gamma.size());
  for (const double time : times) {
    for (int k = 0; k < samples; ++k)
      data.push_back(std::exp(-std::pow((0.004 * k - time) / 0.01, 2)));
  }
  const psgpu_traces traces = {sizeof traces, data.data(), count, samples, 0.0, 0.004};
  const psgpu_scan scan = {sizeof scan, &t0, vps.data(), gamma.data(), 1, 21, 11, 0.02};
  if (status == PSGPU_OK)
    status = psgpu_semblance(&context, &traces, offsets.data(), &scan, cube.data());
  if (status != PSGPU_OK) {
    std::cerr << context.message << '\n';
    return 1;
  }
  const auto best = std::max_element(cube.begin(), cube.end()) - cube.begin();
  std::cout << vps[best / gamma.size()] << ' ' << gamma[best % gamma.size()] << ' ' << cube[best]
            << '\n';
}
