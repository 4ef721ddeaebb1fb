// The inner loops of the semblance scan. Traveltimes are vectorised over gamma, and the sums over
// the lags of the window.
#ifndef PSGPU_CPU_SEMBLANCE_SUMS_H
#define PSGPU_CPU_SEMBLANCE_SUMS_H

#include "simd.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

constexpr int kParts = kLags / kLanes;  // vectors in a window

constexpr float kCoherent = 0.15f;  // on a sharp gather, cells above this are done again, blended

inline Halves to_bfloat16(Floats values) {
  // Values whose squares would be subnormal, and so slow, go to zero.
  const Floats kept = (values > 1e-15f) | (values < -1e-15f) ? values : Floats{};
  return __builtin_convertvector(((Bits)kept + 0x8000u) >> 16, Halves);
}

void resample(const float* padded, const float* weights, int pages, uint16_t* fine) {
  constexpr int kTogether = 8;  // phases; enough independent sums to hide the latency
  for (int page = 0; page < pages; ++page) {
    for (int lag = 0; lag < kLags; lag += kLanes) {
      for (int phase = 0; phase < kPhases; phase += kTogether) {
        Floats sums[kTogether] = {};
        for (int tap = 0; tap < kTaps; ++tap) {
          const Floats samples = load<Floats>(padded + page * kLags + lag + tap);
          for (int k = 0; k < kTogether; ++k)
            sums[k] += weights[(phase + k) * kTaps + tap] * samples;
        }
        for (int k = 0; k < kTogether; ++k) {
          uint16_t* line = fine + int64_t(page) * kPage + (phase + k) * kLine;
          const Halves rounded = to_bfloat16(sums[k]);
          store(line + lag, rounded);
          if (page > 0) store(line - kPage + kLags + lag, rounded);
        }
      }
    }
  }
}

// kLags samples as floats. Narrow vectors take the even and the odd samples apart, because that is
// the cheapest way to widen them, and S does not depend on the order of the lags.
struct Window {
  Floats part[kParts];

  static int lag_of(int part, int lane) {
    return kParts == 1 ? spread_from(lane) : part / 2 * 2 * kLanes + 2 * lane + part % 2;
  }
};

inline Window load_window(const uint16_t* samples) {
  Window window;
  if constexpr (kParts == 1) {
    window.part[0] = (Floats)in_upper_halves(samples);
  } else {
    for (int part = 0; part + 1 < kParts; part += 2) {
      const Bits pairs = load<Bits>(samples + part * kLanes);
      window.part[part] = (Floats)(pairs << 16);
      window.part[part + 1] = (Floats)(pairs & 0xffff0000u);
    }
  }
  return window;
}

struct Sums {
  Window stack, energy;
};

// The traces in the fold of each gamma, at one velocity: first <= trace < last.
struct Folds {
  alignas(64) int32_t first[kGammaTile], last[kGammaTile];
  int begin, end;                // of the traces in any fold
  int common_begin, common_end;  // of those in every fold
  bool blend;
};

// Where each trace of a block has its window, for each gamma.
struct Places {
  alignas(64) int32_t early[kTraceBlock][kGammaTile];
  alignas(64) int32_t late[kTraceBlock][kGammaTile];  // the next phase, when blending
  alignas(64) float weight[kTraceBlock][kGammaTile];
};

inline Folds no_folds(const ScanTables& tables) {
  return Folds{{}, {}, tables.traces, 0, 0, tables.traces, false};
}

inline void add_fold(const ScanTables& tables, Reach reach, double velocity, int lane,
                     Folds& folds) {
  const int first = count_up_to(tables.offsets, tables.traces, velocity * reach.near);
  const int last = count_up_to(tables.offsets, tables.traces, velocity * reach.far);
  folds.common_begin = larger(folds.common_begin, first);
  folds.common_end = smaller(folds.common_end, last);
  if (last - first < 2) return;
  folds.first[lane] = first, folds.last[lane] = last;
  folds.begin = smaller(folds.begin, first), folds.end = larger(folds.end, last);
  folds.blend |= needs_blend(last - first, tables.lags);
}

// `count_up_to` at each gamma. The counts differ by a few traces, which are tried on all at once.
void count_for_gammas(const ScanTables& tables, const double* __restrict reach, int gammas,
                      double velocity, int32_t* __restrict counts) {
  constexpr int kFew = 24;
  double least = reach[0], most = reach[0];
#pragma omp simd reduction(min : least) reduction(max : most)
  for (int g = 0; g < gammas; ++g) least = smaller(least, reach[g]), most = larger(most, reach[g]);
  const int fewest = count_up_to(tables.offsets, tables.traces, velocity * least);
  const int end = count_up_to(tables.offsets, tables.traces, velocity * most);
  if (end - fewest > kFew) {
    for (int g = 0; g < gammas; ++g) {
      counts[g] = fewest + count_up_to(tables.offsets + fewest, end - fewest, velocity * reach[g]);
    }
    return;
  }
  for (int g = 0; g < kGammaTile; ++g) counts[g] = fewest;
  for (int trace = fewest; trace < end; ++trace) {
    const double offset = tables.offsets[trace];
    for (int g = 0; g < gammas; ++g) counts[g] += offset <= velocity * reach[g];
  }
}

void find_folds(const ScanTables& tables, const ScanTile& tile, double velocity, Folds& folds) {
  const int gammas = tile.gamma_count, traces = tables.traces, lags = tables.lags;
  alignas(64) int32_t firsts[kGammaTile] = {}, lasts[kGammaTile] = {};
  count_for_gammas(tables, tile.near, gammas, velocity, firsts);
  count_for_gammas(tables, tile.far, gammas, velocity, lasts);
  int begin = traces, end = 0, common_begin = 0, common_end = traces, thinnest = 1 << 30;
  for (int g = 0; g < kGammaTile; ++g) {
    const int first = firsts[g], last = lasts[g];
    const int is_used = -int(g < gammas), has_fold = is_used & -int(last - first >= 2);
    folds.first[g] = first & has_fold, folds.last[g] = last & has_fold;
    common_begin = larger(common_begin, first & is_used);
    common_end = smaller(common_end, last | (traces & ~is_used));
    begin = smaller(begin, first | (traces & ~has_fold)), end = larger(end, last & has_fold);
    thinnest = smaller(thinnest, ((last - first) & has_fold) | ((1 << 30) & ~has_fold));
  }
  folds.begin = begin, folds.end = end, folds.blend = needs_blend(thinnest, lags);
  folds.common_begin = common_begin, folds.common_end = common_end;
}

inline Ints address_of(Ints fine_index) {
  const Ints sample = fine_index >> kPhaseBits, phase = fine_index & (kPhases - 1);
  return ((sample & -kLags) * (kPage / kLags)) | (phase * kLine) | (sample & (kLags - 1));
}

// Traveltimes of `count` traces from `trace` on. With `kMask`, those outside a fold are sent to
// the zero pages.
template <bool kBlend, bool kMask>
void place_traces(const ScanTables& tables, const ScanTile& tile, double velocity,
                  const Folds* folds, int trace, int count, Places& places) {
  const double per_second = kPhases / tables.dt;
  const float t0 = float(tile.t0 * per_second), slowness = float(per_second / velocity);
  const float origin = float(tables.start * per_second) - (kBlend ? 0.0f : 0.5f);
  const int silence = (tables.pages - tables.passes) * kPage;
  const int gammas = tile.gamma_count, trace_size = tables.pages * kPage;

  int rows[kTraceBlock];
  float lower[kTraceBlock], upper[kTraceBlock];
  for (int i = 0; i < count; ++i) {
    const ShapeLookup at =
        look_up_shape(t0, tables.offsets[trace + i] * slowness, tables.shape_intervals);
    rows[i] = at.row * kGammaTile;
    lower[i] = at.scale * (1 - at.blend), upper[i] = at.scale * at.blend;
  }
  for (int g = 0; g < gammas; g += kLanes) {
    const Ints first = kMask ? load<Ints>(folds->first + g) : Ints{};
    const Ints last = kMask ? load<Ints>(folds->last + g) : Ints{};
    const float* shapes = tile.shapes + g;
    Ints index = Ints{} + trace, base = {};
    for (int i = 0; i < count; ++i, index += 1, base += trace_size) {
      const Floats time = lower[i] * load<Floats>(shapes + rows[i]) - origin +
                          upper[i] * load<Floats>(shapes + rows[i] + kGammaTile);
      const Ints whole = to_ints(time);
      const Ints live = kMask ? (index >= first) & (index < last) : Ints{} - 1;
      // Rounding may put a time a hair before the record, but never a whole page after it.
      const Ints early = whole > 0 ? whole : Ints{};
      store(&places.early[i][g], live ? base + address_of(early) : Ints{} + silence);
      if constexpr (kBlend) {
        store(&places.late[i][g], live ? base + address_of(early + 1) : Ints{} + silence);
        store(&places.weight[i][g], live ? time - to_floats(early) : Floats{});
      }
    }
  }
}

template <bool kBlend>
void sum_traces(const uint16_t* fine, const Places& places, int count, int gammas, Sums* all) {
  constexpr int kTogether = kLanes == 4 ? 1 : 2 * kLanes / 8;  // as many cells as registers allow
  for (int g = 0; g < gammas; g += kTogether) {
    Sums sums[kTogether];
    for (int k = 0; k < kTogether; ++k) {
      for (int part = 0; part < kParts; ++part) {
        sums[k].stack.part[part] = all[g + k].stack.part[part];
        sums[k].energy.part[part] = all[g + k].energy.part[part];
      }
    }
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < kTogether; ++k) {
        const Window early = load_window(fine + places.early[i][g + k]);
        const Window late = kBlend ? load_window(fine + places.late[i][g + k]) : early;
        for (int part = 0; part < kParts; ++part) {
          Floats q = early.part[part];
          if constexpr (kBlend) q += places.weight[i][g + k] * (late.part[part] - q);
          sums[k].stack.part[part] += q;
          sums[k].energy.part[part] += q * q;
        }
      }
    }
    for (int k = 0; k < kTogether; ++k) {
      for (int part = 0; part < kParts; ++part) {
        all[g + k].stack.part[part] = sums[k].stack.part[part];
        all[g + k].energy.part[part] = sums[k].energy.part[part];
      }
    }
  }
}

// Adds one pass's lags to the two totals of S. All three arrays run on to a whole vector.
void total_lags(const Sums* sums, int gammas, const float* weights, float* stack_power,
                float* energy) {
  Window inside = {};
  for (int part = 0; part < kParts; ++part) {
    for (int lane = 0; lane < kLanes; ++lane) {
      inside.part[part][lane] = weights[Window::lag_of(part, lane)];
    }
  }
  for (int first = 0; first < gammas; first += kLanes) {
    Floats powers[kLanes], squares[kLanes];
    for (int g = 0; g < kLanes; ++g) {
      const Sums& cell = sums[first + g];
      powers[g] = squares[g] = Floats{};
      for (int part = 0; part < kParts; ++part) {
        powers[g] += inside.part[part] * cell.stack.part[part] * cell.stack.part[part];
        squares[g] += inside.part[part] * cell.energy.part[part];
      }
    }
    store(stack_power + first, load<Floats>(stack_power + first) + sum_each(powers));
    store(energy + first, load<Floats>(energy + first) + sum_each(squares));
  }
}

}  // namespace
}  // namespace psgpu::cpu
#endif
