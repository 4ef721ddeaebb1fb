// What translated PTX needs to run on the host. Every register is 64 untyped bits.
#include <stdint.h>
#include <string.h>

#include <cmath>
#include <limits>
#include <type_traits>

using Bits = uint64_t;
using pred = bool;
using u8 = uint8_t;
using s8 = int8_t;
using u16 = uint16_t;
using s16 = int16_t;
using u32 = uint32_t;
using s32 = int32_t;
using u64 = uint64_t;
using s64 = int64_t;
using u128 = unsigned __int128;
using s128 = __int128;
using f32 = float;
using f64 = double;

#define INLINE static inline __attribute__((always_inline))

template <class T>
INLINE T as(Bits bits) {
  if constexpr (std::is_integral_v<T>) return T(bits);
  T value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

template <class T>
INLINE Bits bits_of(T value) {
  if constexpr (std::is_integral_v<T>) return Bits(value);
  std::conditional_t<sizeof value == 4, u32, u64> bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

INLINE f32 flushed(f32 x) {
  return std::fabs(x) < std::numeric_limits<f32>::min() ? std::copysign(0.0f, x) : x;
}

INLINE f32 fma_rounded_down(f32 a, f32 b, f32 c) {
  const f64 exact = f64(a) * b + c;
  return f32(exact) > exact ? std::nextafter(f32(exact), -INFINITY) : f32(exact);
}
void fma_rounded_down(f64, f64, f64) = delete;

// A GPU clamps where x86 gives nonsense.
template <class T>
INLINE T clamped(f64 x) {
  using Limits = std::numeric_limits<T>;
  if (x != x) return 0;
  return x >= f64(Limits::max()) ? Limits::max() : x <= f64(Limits::min()) ? Limits::min() : T(x);
}

template <class T>
INLINE T least(T a, T b) {
  return a < b || b != b ? a : b;
}

template <class T>
INLINE T greatest(T a, T b) {
  return a > b || b != b ? a : b;
}

INLINE u64 mask(u32 length) { return length > 63 ? ~u64(0) : (u64(1) << length) - 1; }

template <class T>
INLINE T reversed(T x) {
  T y = 0;
  for (unsigned bit = 0; bit < 8 * sizeof x; ++bit) y = y << 1 | (x >> bit & 1);
  return y;
}

// The first and last address that one instruction has touched, and all their bits together.
struct Span {
  Bits first, last, all_bits;
};

INLINE Bits noted(Span& span, Bits address) {
  span = {least(span.first, address), greatest(span.last, address), span.all_bits | address};
  return address;
}

enum Status { kFinished, kAtBarrier, kTrapped, kPartedAtBarrier };

struct Place {
  u32 thread, block, threads, blocks;
  void** arguments;
  Span* spans;
};

alignas(16) static char shared_memory[48 * 1024];

// `Thread::run` goes on to its next barrier, or its end. Threads take turns until all have ended.
template <class Thread>
static Status launch(Place at) {
  static Thread threads[Thread::kHasBarriers ? 1024 : 1];
  for (at.block = 0; at.block < at.blocks; ++at.block) {
    memset(shared_memory, 0xFF, Thread::kSharedBytes);
    for (bool first = true;; first = false) {
      u32 waiting = 0;
      for (at.thread = 0; at.thread < at.threads; ++at.thread) {
        Status status;
        if constexpr (Thread::kHasBarriers) {
          if (first) threads[at.thread].barrier = 0;
          status = threads[at.thread].run(at);
          if (status == kAtBarrier && threads[at.thread].barrier != threads[0].barrier)
            return kPartedAtBarrier;
        } else {
          Thread thread;
          thread.barrier = 0;
          status = thread.run(at);
        }
        if (status == kTrapped) return status;
        waiting += status == kAtBarrier;
      }
      if (!waiting) break;
      if (waiting < at.threads) return kPartedAtBarrier;
    }
  }
  return kFinished;
}
