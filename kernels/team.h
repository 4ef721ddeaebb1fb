// Some kernels give one panel or one event to a team: a block of threads on a GPU, or one thread
// on a CPU, whose loops the compiler vectorises. One text then serves both.
#ifndef PSGPU_TEAM_H
#define PSGPU_TEAM_H

#include "physics.h"

// A Team has `size`, `member()` from 0, and `meet()`, which waits for all and shares their writes.
#ifdef __CUDACC__
#define PSGPU_TEAM_FN   \
  template <class Team> \
  __device__ inline
#else
#define PSGPU_TEAM_FN   \
  template <class Team> \
  static inline
#endif
#define PSGPU_SHARED_LOOP(index, count) \
  for (int index = Team::member(); index < (count); index += Team::size)

namespace psgpu {

struct Alone {
  static constexpr int size = 1;
  static constexpr int member() { return 0; }
  static constexpr void meet() {}
};

}  // namespace psgpu
#endif
