#include "planesde/noise/ziggurat.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

namespace planesde::ziggurat {
namespace {

// The C library's exp and log differ between platforms in the last bit. These two use only
// operations that IEEE 754 defines exactly, so the tables and the samples are the same everywhere.

constexpr auto kInverseFactorial = [] {
  std::array<double, 14> values{1.0};
  for (std::size_t k = 1; k < values.size(); ++k) values[k] = values[k - 1] / double(k);
  return values;
}();

// Returns exp(-x² / 2), for |x| < 37.
double bell(double x) {
  const double exponent = 0.5 * x * x;
  const auto halvings = std::int64_t(exponent * std::numbers::log2e + 0.5);
  const double rest = double(halvings) * std::numbers::ln2 - exponent;
  const double square = rest * rest;
  double even = 0.0, odd = 0.0;
  for (std::size_t k = kInverseFactorial.size(); k > 0; k -= 2) {
    even = even * square + kInverseFactorial[k - 2];
    odd = odd * square + kInverseFactorial[k - 1];
  }
  return (even + rest * odd) * std::bit_cast<double>((1023 - halvings) << 52);
}

// With x = m 2^e and r = (m - 1) / (m + 1), log x = e log 2 + 2 (r + r³ / 3 + r⁵ / 5 + ...).
double logarithm(double x) {
  int exponent;
  const double mantissa = std::frexp(x, &exponent);
  const double ratio = (mantissa - 1.0) / (mantissa + 1.0);
  double sum = 0.0;
  for (int k = 37; k > 0; k -= 2) sum = sum * ratio * ratio + 1.0 / k;
  return 2.0 * ratio * sum + exponent * std::numbers::ln2;
}

// Returns the width x of the widest rectangle of the given area that stands on `floor` and fits
// under the bell. It solves x (bell(x) - floor) = area by Newton's method, from the guess x.
double next_width(double area, double floor, double x) {
  for (double step = x; std::abs(step) > 1e-10; x -= step) {  // the last step squares the error
    const double height = bell(x);
    step = (x * (height - floor) - area) / (height - floor - x * x * height);
  }
  return x;
}

// The sliver to the right of a layer, or the cap above the last one. In units of its bounding box
// the bell stays within `slack` of the diagonal u + v = 1.
struct alignas(64) Sliver {
  double left, width, bottom, height, slack;
  double keep;        // Walker's alias method: stay with this probability,
  std::size_t alias;  // or else take this sliver
};

Sliver sliver_between(double left, double right) {
  const double width = right - left;
  const double top = bell(left);
  const double height = top - bell(right);
  const double curvature = top * std::max(1.0 - left * left, right * right - 1.0);
  return {left, width, bell(right), height, curvature * width * width / (8.0 * height), 1.0, 0};
}

// Sliver 0 stands for the tail.
struct alignas(8 * kSlots) Tables {
  std::array<double, kSlots> scaled_width{};
  std::array<double, kSlots> width{};
  std::array<Sliver, kSlots> sliver{};

  Tables() {
    const double area = std::sqrt(0.5 * std::numbers::pi) / kSlots;
    std::vector<double> envelope(kSlots, 0.0);
    width[0] = next_width(area, 0.0, 4.0);
    envelope[0] = bell(width[0]) / width[0];  // an exponential
    sliver[0].keep = 1.0;
    for (std::size_t i = 1; i <= kLayers; ++i) {
      if (i < kLayers) width[i] = next_width(area, bell(width[i - 1]), width[i - 1]);
      sliver[i] = sliver_between(width[i], width[i - 1]);
      const Sliver& made = sliver[i];
      envelope[i] = 0.5 * made.width * made.height * (1.0 + made.slack) * (1.0 + made.slack);
    }
    assign_aliases(envelope);
    for (std::size_t i = 0; i < kLayers; ++i) scaled_width[i] = width[i] * 0x1p-63;
  }

  void assign_aliases(std::vector<double>& weight) {
    const double mean = std::accumulate(weight.begin(), weight.end(), 0.0) / kSlots;
    std::vector<std::size_t> light, heavy;
    for (std::size_t i = 0; i < kSlots; ++i) {
      weight[i] /= mean;
      (weight[i] < 1.0 ? light : heavy).push_back(i);
    }
    while (!light.empty() && !heavy.empty()) {
      const std::size_t taker = light.back();
      const std::size_t giver = heavy.back();
      light.pop_back();
      sliver[taker].keep = weight[taker];
      sliver[taker].alias = giver;
      weight[giver] -= 1.0 - weight[taker];
      if (weight[giver] < 1.0) {
        heavy.pop_back();
        light.push_back(giver);
      }
    }
  }
};

const Tables& tables() {
  static const Tables* const instance = new Tables();  // never freed: threads may outlive main
  return *instance;
}

std::uint64_t splitmix(std::uint64_t& state) {
  std::uint64_t z = state += 0x9E3779B97F4A7C15;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
  return z ^ (z >> 31);
}

// Returns a number in (0, 1), from the high 52 bits.
double uniform(std::uint64_t word) { return (double(std::int64_t(word >> 12)) + 0.5) * 0x1p-52; }

// Rejection sampling from the union of the envelopes: the triangle u + v < 1 + slack for a sliver.
// Nearly every point is accepted without evaluating the bell.
double uncovered_magnitude(std::uint64_t state) {
  const Tables& table = tables();
  for (;;) {
    const std::uint64_t choice = splitmix(state);
    const double first = uniform(splitmix(state)), second = uniform(splitmix(state));
    const Sliver& drawn = table.sliver[choice % kSlots];
    const std::size_t candidates[] = {drawn.alias, choice % kSlots};
    const std::size_t index = candidates[uniform(choice) < drawn.keep];
    if (index == 0) {
      const double excess = -logarithm(first) / table.width[0];
      if (second < bell(excess)) return table.width[0] + excess;
      continue;
    }
    const Sliver& sliver = table.sliver[index];
    const double u = (1.0 + sliver.slack) * std::min(first, second);
    const double v = (1.0 + sliver.slack) * std::abs(first - second);
    const double x = sliver.left + u * sliver.width;
    if (u + v < 1.0 - sliver.slack || sliver.bottom + v * sliver.height < bell(x)) return x;
  }
}

}  // namespace

const double* layer_widths() { return tables().scaled_width.data(); }

double uncovered(std::uint64_t word) {
  return std::copysign(uncovered_magnitude(word), std::bit_cast<double>(~word));
}

}  // namespace planesde::ziggurat
