// Builds the scan's tables and shares its tiles among threads.
#include <algorithm>

#include "buffer.h"
#include "kernels.h"
#include "parallel.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

int tiles_of(int count, int tile) { return (count + tile - 1) / tile; }

// Oversampled traces are scanned at every `stride`-th sample, if that shortens a long window.
struct Thinning {
  int stride, samples, half_window;
  std::vector<float> weights;  // of the lags that are kept
};

Thinning thinning_of(const Scan& scan) {
  constexpr double kWidestBand = 0.36;  // the squares of the samples must still be smooth
  int stride = 1;
  while (scan.half_window > stride * (kLags / 2 - 1) && scan.band * 2 * stride <= kWidestBand)
    stride *= 2;
  const int half = tiles_of(scan.half_window, stride), lags = 2 * half + 1;
  std::vector<float> weights(size_t(tiles_of(lags, kLags)) * kLags);
  if (stride == 1) std::fill_n(weights.data(), lags, 1.0f);
  // Each of the window's own lags is interpolated from the nearest four.
  for (int lag = -scan.half_window; stride > 1 && lag <= scan.half_window; ++lag) {
    const double place = half + double(lag) / stride;
    const int first = std::clamp(int(place) - 1, 0, lags - 4);
    for (int k = first; k < first + 4; ++k) {
      double lagrange = 1.0 / stride;
      for (int j = first; j < first + 4; ++j) lagrange *= j == k ? 1 : (place - j) / (k - j);
      weights[k] += float(lagrange);
    }
  }
  return {stride, tiles_of(scan.samples, stride), half, weights};
}

bool resample_traces(const Scan& scan, const Thinning& thinned, int pages, const Vectorised& loops,
                     uint16_t* fine, const Execution& execution) {
  constexpr int kBefore = kTaps / 2 - 1;
  float weights[kPhases * kTaps];
  for (int phase = 0; phase < kPhases; ++phase) {
    for (int tap = 0; tap < kTaps; ++tap) {
      weights[phase * kTaps + tap] = float(sinc_weight(tap - kBefore - double(phase) / kPhases));
    }
  }
  const size_t length = size_t(pages) * kLags + kTaps;
  std::vector<float> padded(length * worker_count(scan.traces, execution));
  return parallel_for(scan.traces, execution, false, [&](int64_t trace, int worker) {
    float* mine = padded.data() + worker * length;
    const float* samples = scan.data + trace * scan.samples;
    for (int k = 0; k < thinned.samples; ++k)
      mine[kBefore + thinned.half_window + k] = samples[k * thinned.stride];
    uint16_t* target = fine + trace * pages * kPage;
    std::fill_n(target + int64_t(pages - 1) * kPage, kPage, uint16_t(0));
    loops.resample(mine, weights, pages, target);
  });
}

// Fills `nodes`, and the `shapes` and `spread` that it points to. False if they would not pay.
bool find_nodes(const Scan& scan, const Vectorised& loops, const double* gammas, int count,
                float* shapes, float* spread, GammaNodes& nodes) {
  const auto [least, most] = std::minmax_element(gammas, gammas + count);
  if (count < 2 * kNodeCounts[0] || *least == *most) return false;
  const double low = log(*least), span = log(*most) - low, pi = 3.14159265358979323846;
  const int rows = scan.shape_intervals + 1;
  nodes = {shapes, spread, {}, {}};
  std::fill_n(shapes, size_t(rows) * kGammaTile, 0.0f);
  double logs[kGammaTile], all_places[kGammaTile] = {}, at_nodes[kGammaTile];
  std::transform(gammas, gammas + count, logs, [](double gamma) { return log(gamma); });
  for (int level = 0; level < 3; ++level) {
    const int size = kNodeCounts[level], column = level * kWidestVector;
    for (int k = 0; k < size; ++k) {
      all_places[column + k] = low + span * (1 - cos(pi * k / (size - 1))) / 2;
      at_nodes[column + k] = larger(exp(all_places[column + k]), *least);
    }
    for (int row = 0; row < rows; ++row) {
      loops.tabulate_row(scan.law, row, rows - 1, at_nodes + column, size,
                         shapes + row * kGammaTile + column);
    }
  }
  for (int level = 0; level < 3; ++level) {
    const int size = kNodeCounts[level], column = level * kWidestVector;
    const double* own = all_places + column;
    for (int k = 0; k < size; ++k) {
      const auto lagrange = [&](double place) {
        double above = 1, below = 1;
        for (int j = 0; j < size; ++j) {
          if (j != k) above *= (place - own[j]) / span, below *= (own[k] - own[j]) / span;
        }
        return float(above / below);
      };
      std::transform(logs, logs + count, nodes.weights[column + k], lagrange);
      for (int higher = level + 1; higher < 3; ++higher) {
        const double* theirs = all_places + higher * kWidestVector;
        std::transform(theirs, theirs + kNodeCounts[higher],
                       nodes.raising[column + k] + higher * kWidestVector, lagrange);
      }
    }
  }
  const double* places = all_places + 2 * kWidestVector;
  // The steepest slope between the finer nodes, over the whole span.
  double steepest = 0;
  for (int row = 0; row < rows; ++row) {
    const float* finer = shapes + row * kGammaTile + 2 * kWidestVector;
    for (int k = 1; k < kNodeCounts[2]; ++k) {
      steepest = larger(steepest, fabs(finer[k] - finer[k - 1]) / (places[k] - places[k - 1]));
    }
    spread[row] = float(steepest * span);
  }
  return true;
}

// What depends on the axes alone, and so serves every gather.
class AxisTables {
 public:
  explicit AxisTables(const Scan& scan)
      : gamma_tiles(tiles_of(scan.gamma_count, kGammaTile)),
        rows(scan.shape_intervals + 1),
        shapes(size_t(gamma_tiles) * rows * kGammaTile),
        node_tables(size_t(gamma_tiles) * rows * (kGammaTile + 1)),
        nodes(gamma_tiles),
        has_nodes(gamma_tiles),
        near(size_t(scan.t0_count) * scan.gamma_count),
        far(size_t(scan.t0_count) * scan.gamma_count) {}

  bool fill(const Scan& scan, const Execution& execution) {
    const bool by_gamma = scan.gamma_count <= kFewGammas;
    const Vectorised& loops = vectorised(execution.instruction_set.c_str());
    const auto tabulate = [&](int64_t task, int) {
      const int first = int(task / rows) * kGammaTile;
      float row[kGammaTile] = {};
      loops.tabulate_row(scan.law, int(task % rows), scan.shape_intervals, scan.gamma + first,
                         std::min(kGammaTile, scan.gamma_count - first), row);
      for (int k = 0; k < kGammaTile; ++k) {
        shapes.data()[by_gamma ? k * rows + task : task * kGammaTile + k] = row[k];
      }
    };
    if (!parallel_for(int64_t(gamma_tiles) * rows, execution, false, tabulate)) return false;
    for (int k = 0; k < gamma_tiles; ++k) {
      float* table = node_tables.data() + size_t(k) * rows * (kGammaTile + 1);
      has_nodes[k] = find_nodes(scan, loops, scan.gamma + k * kGammaTile,
                                std::min(kGammaTile, scan.gamma_count - k * kGammaTile), table,
                                table + size_t(rows) * kGammaTile, nodes.data()[k]);
    }
    return parallel_for(scan.t0_count, execution, false, [&](int64_t t, int) {
      const double t0 = scan.t0[t];
      double *nears = near.data() + t * scan.gamma_count, *fars = far.data() + t * scan.gamma_count;
      for (int g = 0; g < scan.gamma_count; g += kGammaTile) {
        for (const bool is_far : {false, true}) {
          loops.tabulate_across(
              scan.law, t0, scan.gamma + g, std::min(kGammaTile, scan.gamma_count - g),
              record_edge(is_far, scan.start, scan.dt, scan.samples), (is_far ? fars : nears) + g);
        }
      }
      for (int g = 0; g < scan.gamma_count; ++g) {
        fars[g] = within_mute(fars[g], t0, scan.gamma[g], scan.mute);
      }
    });
  }

  const int gamma_tiles, rows;
  const Buffer<float> shapes, node_tables;
  const Buffer<GammaNodes> nodes;
  std::vector<char> has_nodes;
  const Buffer<double> near, far;
};

bool scan_gather(const Scan& scan, const AxisTables& axes, float* cube,
                 const Execution& execution) {
  if (scan.traces == 0) {
    std::fill_n(cube, int64_t(scan.t0_count) * scan.velocity_count * scan.gamma_count, 0.0f);
    return true;
  }
  const Vectorised& loops = vectorised(execution.instruction_set.c_str());
  const Thinning thinned = thinning_of(scan);
  const int lags = 2 * thinned.half_window + 1, passes = tiles_of(lags, kLags);
  const int pages = tiles_of(thinned.samples + thinned.half_window + kTaps, kLags) + passes;
  const Buffer<uint16_t> fine(size_t(scan.traces) * pages * kPage);
  if (!resample_traces(scan, thinned, pages, loops, fine.data(), execution)) return false;

  const ScanTables tables = {fine.data(),
                             pages,
                             passes,
                             scan.offsets,
                             scan.traces,
                             thinned.samples,
                             lags,
                             thinned.weights.data(),
                             axes.shapes.data(),
                             scan.shape_intervals,
                             scan.start,
                             scan.dt * thinned.stride,
                             scan.sharp,
                             scan.as_evidence,
                             float(larger(0.8 / (scan.band * thinned.stride), 1.0))};
  const bool has_few_gammas = scan.gamma_count <= kFewGammas;
  const int velocity_tile = has_few_gammas ? kGammaTile : kVelocityTile;
  const int velocity_tiles = tiles_of(scan.velocity_count, velocity_tile);
  const int64_t tasks = int64_t(axes.gamma_tiles) * velocity_tiles * scan.t0_count;
  const Buffer<float> scratch(size_t(kTileScratch) * worker_count(tasks, execution));
  return parallel_for(tasks, execution, true, [&](int64_t task, int worker) {
    // Velocity runs fastest: every velocity reads the same stretch of the near traces.
    const int64_t t = task / velocity_tiles % scan.t0_count;
    const int v = int(task % velocity_tiles) * velocity_tile;
    const int g = int(task / scan.t0_count / velocity_tiles) * kGammaTile;
    const ScanTile tile = {
        scan.t0[t],
        scan.velocity + v,
        std::min(velocity_tile, scan.velocity_count - v),
        axes.shapes.data() + int64_t(g) * axes.rows,
        axes.has_nodes[g / kGammaTile] ? axes.nodes.data() + g / kGammaTile : nullptr,
        axes.near.data() + t * scan.gamma_count + g,
        axes.far.data() + t * scan.gamma_count + g,
        std::min(kGammaTile, scan.gamma_count - g),
        cube + (t * scan.velocity_count + v) * scan.gamma_count + g,
        scan.gamma_count};
    (has_few_gammas ? loops.scan_velocities : loops.scan_tile)(
        tables, tile, scratch.data() + size_t(worker) * kTileScratch);
  });
}

bool reduce_cube(const float* cube, long long curves, int gammas, int width, float* panels,
                 const Execution& execution) {
  constexpr long long kRun = 4096;
  return parallel_for((curves + kRun - 1) / kRun, execution, false, [&](int64_t task, int) {
    for (long long k = task * kRun; k < std::min((task + 1) * kRun, curves); ++k) {
      reduce_over_gamma(cube + k * gammas, gammas, width, panels + k * kPanels);
    }
  });
}

}  // namespace

bool semblance(const Scan& scan, float* cube, const Execution& execution) {
  const int firsts[] = {0, scan.traces}, sharp = scan.sharp;
  return semblance(scan, {1, firsts, &sharp, &scan.band}, cube, 1, nullptr, execution);
}

bool semblance(const Scan& scan, const Gathers& gathers, float* cubes, int width, float* panels,
               const Execution& execution) {
  AxisTables axes(scan);
  if (!axes.fill(scan, execution)) return false;
  const int64_t curves = int64_t(scan.t0_count) * scan.velocity_count;
  const int64_t cells = curves * scan.gamma_count;
  // Threads share a large gather's tiles. Starting them would outlast a small one, so each thread
  // takes whole gathers.
  constexpr int64_t kSmall = 1 << 24;  // cell-traces
  bool are_small = gathers.count > 1;
  for (int k = 0; k < gathers.count; ++k) {
    are_small &= cells * (gathers.firsts[k + 1] - gathers.firsts[k]) < kSmall;
  }
  const Execution across = {are_small ? execution.threads : 1, "", execution.keep_going};
  const Buffer<float> spare(cubes ? 0 : cells * worker_count(gathers.count, across));
  std::atomic<bool> abandoned{false}, is_out_of_memory{false};
  const bool finished = parallel_for(gathers.count, across, true, [&](int64_t k, int worker) {
    if (abandoned) return;
    Scan one = scan;
    const int first = gathers.firsts[k];
    one.data += int64_t(first) * scan.samples, one.offsets += first;
    one.traces = gathers.firsts[k + 1] - first;
    one.sharp = gathers.sharp[k], one.band = gathers.band[k];
    float* cube = cubes ? cubes + k * cells : spare.data() + worker * cells;
    try {
      Execution within = {are_small ? 1 : execution.threads, execution.instruction_set, {}};
      if (!are_small && execution.keep_going) {
        within.keep_going = [&](double share) {
          return execution.keep_going((double(k) + share) / gathers.count);
        };
      }
      if (!scan_gather(one, axes, cube, within) ||
          (panels && !reduce_cube(cube, curves, scan.gamma_count, width,
                                  panels + k * curves * kPanels, within))) {
        abandoned = true;
      }
    } catch (const std::bad_alloc&) {
      abandoned = is_out_of_memory = true;
    }
  });
  if (is_out_of_memory) throw std::bad_alloc();
  return finished && !abandoned;
}

}  // namespace psgpu::cpu
