// Checks on a C caller's arguments. Failures travel as exceptions as far as `guarded`.
#ifndef PSGPU_C_CHECKS_H
#define PSGPU_C_CHECKS_H

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <new>
#include <string>

#include "psgpu.h"

namespace psgpu::c {

constexpr double kLargest = 1e9;  // far past any time, distance or velocity

struct Failure {
  int status;
  std::string message;
};

inline void require(bool condition, const std::string& message) {
  if (!condition) throw Failure{PSGPU_BAD_ARGUMENT, message};
}

inline void require_count(const std::string& name, int64_t count, int64_t most) {
  require(count >= 1 && count <= most, name + " must be from 1 to " + std::to_string(most));
}

inline void require_values(const std::string& name, const double* values, int64_t count,
                           double least) {
  require(values != nullptr, name + " is null");
  char bounds[64];
  snprintf(bounds, sizeof bounds, " must be finite, from %g to %g", least, kLargest);
  require(
      std::all_of(values, values + count, [=](double v) { return v >= least && v <= kLargest; }),
      name + bounds);
}

inline void require_value(const std::string& name, double value, double least) {
  require_values(name, &value, 1, least);
}

// The caller's struct as this library knows it. When a struct grows, pass its first size as
// `oldest`, and the fields that an old caller lacks come out zero.
template <class Struct>
Struct copy_of(const std::string& name, const Struct* given, size_t oldest = sizeof(Struct)) {
  require(given != nullptr, name + " is null");
  require(given->size >= oldest && given->size <= 4096, name + "->size must be set to its sizeof");
  const char* bytes = reinterpret_cast<const char*>(given);
  const size_t known = std::min(given->size, sizeof(Struct));
  require(std::all_of(bytes + known, bytes + given->size, [](char byte) { return byte == 0; }),
          name + " sets a field that this version of the library does not have");
  Struct copy = {};
  memcpy(&copy, given, known);
  return copy;
}

// Runs work(context), and turns whatever it throws into a status and a message.
template <class Work>
int guarded(psgpu_context* given, Work work) noexcept {
  const auto finish = [=](int status, const char* message) {
    if (given && given->size >= offsetof(psgpu_context, message) + sizeof given->message) {
      snprintf(given->message, sizeof given->message, "%s", message);
    }
    return status;
  };
  try {
    const psgpu_context context = given ? copy_of("context", given) : psgpu_context{};
    require(context.device == PSGPU_CPU || context.device == PSGPU_CUDA, "no such device");
    require(context.threads >= 0 && context.threads <= 4096, "threads must be from 0 to 4096");
    work(context);
    return finish(PSGPU_OK, "");
  } catch (const Failure& failure) {
    return finish(failure.status, failure.message.c_str());
  } catch (const std::bad_alloc&) {
    return finish(PSGPU_OUT_OF_MEMORY, psgpu_status_message(PSGPU_OUT_OF_MEMORY));
  } catch (...) {
    return finish(PSGPU_FAILED, psgpu_status_message(PSGPU_FAILED));
  }
}

}  // namespace psgpu::c
#endif
