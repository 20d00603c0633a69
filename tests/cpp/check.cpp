// Runs every TEST on the instruction set named by the first argument.
#include "check.hpp"

#include <cstdio>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "planesde/runtime/dispatch.hpp"

namespace {

std::vector<std::pair<const char*, void (*)()>>& tests() {
  static std::vector<std::pair<const char*, void (*)()>> all;
  return all;
}

}  // namespace

bool check::add(const char* name, void (*test)()) {
  tests().emplace_back(name, test);
  return true;
}

void check::fail(const char* file, int line, const char* condition) {
  throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": " + condition);
}

int main(int count, char** arguments) {
  constexpr int kSkipped = 77;
  if (count > 1 &&
      check::thrown<std::invalid_argument>([&] { planesde::use_kernels(arguments[1]); })) {
    return kSkipped;
  }
  size_t failed = 0;
  for (const auto& [name, test] : tests()) {
    try {
      test();
    } catch (const std::exception& error) {
      std::printf("FAILED %s: %s\n", name, error.what());
      ++failed;
    }
  }
  std::printf("%zu passed, %zu failed\n", tests().size() - failed, failed);
  return failed == 0 && !tests().empty() ? 0 : 1;
}
