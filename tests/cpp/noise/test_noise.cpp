#include <algorithm>
#include <numbers>
#include <random>

#include "check.hpp"
#include "fields.hpp"
#include "planesde/noise/resample.hpp"
#include "planesde/noise/ziggurat.hpp"
#include "planesde/runtime/dispatch.hpp"

using namespace planesde;

TEST(the_layers_have_equal_areas_and_touch_the_density) {
  double floor = 0.0;
  for (size_t i = 0; i < ziggurat::kLayers; ++i) {
    const double width = ziggurat::layer_widths()[i] * 0x1p63, top = std::exp(-0.5 * width * width);
    CHECK(check::close(width * (top - floor) * ziggurat::kSlots, std::sqrt(std::numbers::pi / 2),
                       1e-11));
    floor = top;
  }
}

// The slow path is 0.3% of all samples, too few for a test of the whole to see a fault in it.
TEST(the_slow_path_has_the_law_of_what_the_layers_leave) {
  std::mt19937_64 random(1);
  std::vector<double> samples(1'000'000);
  double signs = 0.0;
  for (double& sample : samples) {
    sample = ziggurat::uncovered(random() | (ziggurat::kSlots - 1));
    signs += std::copysign(1.0, sample);
    sample = std::abs(sample);
  }
  std::ranges::sort(samples);
  const auto n = double(samples.size());
  CHECK(std::abs(signs) < 4 * std::sqrt(n));
  for (size_t k = 0; k < samples.size(); k += 499) {
    double slots = ziggurat::kSlots * std::erf(samples[k] / std::numbers::sqrt2);
    for (size_t i = 0; i < ziggurat::kLayers; ++i) {
      slots -= std::min(1.0, samples[k] / (ziggurat::layer_widths()[i] * 0x1p63));
    }
    CHECK(check::close(slots / (ziggurat::kSlots - ziggurat::kLayers), double(k) / n,
                       1.8 / std::sqrt(n)));
  }
}

TEST(every_instruction_set_draws_the_same_bits) {
  const char* own = kernels().name;
  const Array found = increments_of(noise_on(11, 9, 700, 5));
  use_kernels("baseline");
  const Array expected = increments_of(noise_on(16, 9, 700));
  use_kernels(own);
  for_each_entry(found.extent(), [&](size_t path, size_t i, size_t j) {
    CHECK(entry(found, path, i, j) == entry(expected, path + 5, i, j));
  });
}

TEST(coarsening_undoes_refining) {
  const auto coarse = std::make_shared<BrownianNoise>(noise_on(9, 2, 31));
  const auto fresh = std::make_shared<BrownianNoise>(noise_on(9, 6, 155, 100));
  const Array expected = increments_of(*coarse);
  const Array found = increments_of(*coarsened(refined(coarse, fresh, {3, 5}), {3, 5}));
  for_each_entry(found.extent(), [&](size_t path, size_t i, size_t j) {
    CHECK(check::close(entry(found, path, i, j), entry(expected, path, i, j)));
  });
  CHECK(check::thrown<std::invalid_argument>([&] { coarsened(coarse, {2, 2}); }));
}

TEST(antithetic_noise_and_its_original_add_up_to_twice_the_conditional_mean) {
  const auto fine = std::make_shared<BrownianNoise>(noise_on(9, 8, 12));
  const auto map = std::make_shared<CoarseningMap>(CoarseningMap::of(fine->extent(), {4, 2}));
  const auto coarse = coarsened(fine, map);
  const Array own = increments_of(*fine), sums = increments_of(*coarse);
  const Array opposite = increments_of(*antithetic(coarse, fine, map));
  for_each_entry(own.extent(), [&](size_t p, size_t i, size_t j) {
    CHECK(check::close(entry(own, p, i, j) + entry(opposite, p, i, j),
                       entry(sums, p, i / 4, j / 2) / 4));
  });
}
