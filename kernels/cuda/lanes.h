// A small image has too few samples to fill a GPU with one thread each. So the traces are shared
// among lanes, each with sums of its own, which are added up at the end.
#ifndef PSGPU_CUDA_LANES_H
#define PSGPU_CUDA_LANES_H

struct Lane {
  int number, first_trace, end_trace;
  long long item;  // within the lane
};

static __device__ Lane lane_of(long long item, long long items_a_lane, int lanes, int first_trace,
                               int end_trace) {
  const int number = int(item / items_a_lane), each = (end_trace - first_trace + lanes - 1) / lanes;
  const int first = first_trace + number * each;
  return {number, first, psgpu::smaller(first + each, end_trace), item % items_a_lane};
}

PSGPU_KERNEL add_lanes(long long first, long long end, const float* __restrict__ sums, int lanes,
                       long long lane_size, float* __restrict__ total) {
  const long long item = item_of_thread(first);
  if (item >= end) return;
  float sum = 0;
  for (int lane = 0; lane < lanes; ++lane) sum += sums[lane * lane_size + item];
  total[item] = sum;
}

#endif
