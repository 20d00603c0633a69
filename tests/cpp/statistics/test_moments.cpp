#include <limits>
#include <vector>

#include "check.hpp"
#include "planesde/statistics/moments.hpp"

using namespace planesde;

TEST(moments_survive_a_large_mean) {
  constexpr size_t kCount = 1001, kQuantities = 300;
  std::vector<double> samples, mean(kQuantities), squares(kQuantities);
  for (size_t k = 0; k < kCount; ++k) samples.insert(samples.end(), kQuantities, 1e9 + double(k));
  Control control(2);
  reduce_moments(samples.data(), kQuantities, {mean.data(), squares.data(), kCount}, control);
  CHECK(check::close(mean.back(), 1e9 + 500, 1e-6));
  CHECK(check::close(squares.back() / (kCount - 1), kCount * (kCount + 1) / 12.0, 1e-4));
}

TEST(the_extremes_are_kept_over_several_calls) {
  constexpr size_t kQuantities = 40, kDepth = 3;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::vector<double> kept;
  for (size_t q = 0; q < kQuantities; ++q) {
    kept.insert(kept.end(), kDepth, kInfinity);
    kept.insert(kept.end(), kDepth, -kInfinity);
  }
  for (const double value : {4, 1, 9, 1, 7, 5}) {
    std::vector<double> row(kQuantities, value);
    row.back() = -value;
    keep_extremes(row.data(), 1, kQuantities, kept.data(), kDepth);
  }
  CHECK(std::vector(kept.begin(), kept.begin() + 6) == std::vector<double>({1, 1, 4, 9, 7, 5}));
  CHECK(std::vector(kept.end() - 6, kept.end()) == std::vector<double>({-9, -7, -5, -1, -1, -4}));
}
