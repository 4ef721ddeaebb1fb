// Chooses the instruction set at run time.
#include <stdexcept>

#include "kernels.h"
#include "vectorised.h"

namespace psgpu::cpu {
namespace {

struct Choice {
  std::string name;
  const Vectorised* loops;
};

std::vector<Choice> choices() {
  std::vector<Choice> found;
#ifdef PSGPU_X86
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    found.push_back({"avx512", &avx512});
  }
  if (has_avx2) found.push_back({"avx2", &avx2});
#endif
  found.push_back({"portable", &portable});
  return found;
}

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Choice& choice : choices()) names.push_back(choice.name);
  return names;
}

const Vectorised& vectorised(const char* instruction_set) {
  for (const Choice& choice : choices()) {
    if (!*instruction_set || choice.name == instruction_set) return *choice.loops;
  }
  throw std::invalid_argument(std::string("this processor cannot run ") + instruction_set);
}

}  // namespace psgpu::cpu
