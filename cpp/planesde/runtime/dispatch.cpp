#include "planesde/runtime/dispatch.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace planesde {

namespace isa {
extern const Kernels baseline, avx2, avx512;
}

namespace {

std::atomic<const Kernels*> chosen{nullptr};

}  // namespace

std::vector<const Kernels*> available_kernels() {
  std::vector<const Kernels*> found{&isa::baseline};
#ifdef PLANESDE_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(&isa::avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512cd") &&
        __builtin_cpu_supports("avx512dq")) {
      found.push_back(&isa::avx512);
    }
  }
#endif
  return found;
}

void use_kernels(std::string_view name) {
  std::string names;
  for (const Kernels* candidate : available_kernels()) {
    if (name == candidate->name) {
      chosen = candidate;
      return;
    }
    names += (names.empty() ? "" : ", ") + std::string(candidate->name);
  }
  throw std::invalid_argument("PLANESDE_ISA=" + std::string(name) +
                              " is not an instruction set that this machine runs. Unset it, or "
                              "choose from: " +
                              names + ".");
}

const Kernels& kernels() {
  if (chosen.load() == nullptr) {
    const char* forced = std::getenv("PLANESDE_ISA");
    use_kernels(forced != nullptr && *forced != '\0' ? forced : available_kernels().back()->name);
  }
  return *chosen.load();
}

}  // namespace planesde
