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
