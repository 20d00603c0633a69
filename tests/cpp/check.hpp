// A minimal test harness, so that the tests need nothing beyond a compiler.
#pragma once

#include <cmath>
#include <optional>

namespace check {

bool add(const char* name, void (*test)());
void fail(const char* file, int line, const char* condition);

template <class Error, class Call>
std::optional<Error> thrown(Call call) {
  try {
    call();
  } catch (const Error& error) {
    return error;
  }
  return std::nullopt;
}

inline bool close(double a, double b, double tolerance = 1e-12) {
  return std::abs(a - b) <= tolerance;
}

}  // namespace check

#define TEST(name)                                          \
  static void name();                                       \
  static const bool name##_added = check::add(#name, name); \
  static void name()

#define CHECK(...) ((__VA_ARGS__) ? void() : check::fail(__FILE__, __LINE__, #__VA_ARGS__))
