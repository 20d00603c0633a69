#include "planesde/statistics/moments.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <stdexcept>
#include <vector>

namespace planesde {
namespace {

using std::size_t;

constexpr size_t kChunk = 256;  // quantities reduced together

// Computes the moments of `width` quantities, whose samples lie `pitch` apart. `scratch` has room
// for two chunks at each depth of the tree.
void reduce_chunk(const double* samples, size_t pitch, size_t width, MomentsView out,
                  double* scratch) {
  if (out.count == 1) {
    std::copy_n(samples, width, out.mean);
    std::fill_n(out.squares, width, 0.0);
  } else if (out.count == 2) {  // merge_moments written out, with the same roundings
    for (size_t q = 0; q < width; ++q) {
      const double gap = samples[pitch + q] - samples[q];
      out.mean[q] = samples[q] + gap * 0.5;
      out.squares[q] = gap * gap * 0.5;
    }
  } else {
    const MomentsView left{out.mean, out.squares, std::bit_floor(out.count - 1)};
    const MomentsView right{scratch, scratch + width, out.count - left.count};
    reduce_chunk(samples, pitch, width, left, scratch);
    reduce_chunk(samples + left.count * pitch, pitch, width, right, scratch + 2 * width);
    merge_moments(left, right, width);
  }
}

}  // namespace

void merge_moments(MomentsView left, MomentsView right, size_t quantities) {
  const double share = double(right.count) / double(left.count + right.count);
  const double weight = double(left.count) * share;
  for (size_t q = 0; q < quantities; ++q) {
    const double gap = right.mean[q] - left.mean[q];
    left.mean[q] += gap * share;
    left.squares[q] += right.squares[q] + gap * gap * weight;
  }
}

void find_extremes(const double* samples, size_t count, size_t quantities, double* least,
                   double* greatest) {
  std::copy_n(samples, quantities, least);
  std::copy_n(samples, quantities, greatest);
  for (const double* row = samples; row != samples + count * quantities; row += quantities) {
    for (size_t q = 0; q < quantities; ++q) {
      if (row[q] < least[q]) [[unlikely]] {
        least[q] = row[q];
      }
      if (row[q] > greatest[q]) [[unlikely]] {
        greatest[q] = row[q];
      }
    }
  }
}

void keep_extremes(const double* samples, size_t count, size_t quantities, double* kept,
                   size_t depth) {
  // Puts a value in its place in a sorted list, whose last entry drops out.
  const auto insert = [depth](double* list, double value, auto comes_before) {
    size_t place = depth - 1;
    for (; place > 0 && comes_before(value, list[place - 1]); --place)
      list[place] = list[place - 1];
    list[place] = value;
  };
  // The lists of so many quantities stay in the cache while the rows pass by.
  constexpr size_t kAtOnce = 32;
  for (size_t first = 0; first < quantities; first += kAtOnce) {
    const size_t end = std::min(first + kAtOnce, quantities);
    for (const double* row = samples; row != samples + count * quantities; row += quantities) {
      for (size_t q = first; q < end; ++q) {
        double* least = kept + 2 * q * depth;
        double* greatest = least + depth;
        if (row[q] < least[depth - 1]) insert(least, row[q], std::less{});
        if (row[q] > greatest[depth - 1]) insert(greatest, row[q], std::greater{});
      }
    }
  }
}

void reduce_moments(const double* samples, size_t quantities, MomentsView out, Control& control) {
  if (out.count == 0) throw std::invalid_argument("Moments need at least one sample.");
  const size_t threads = control.threads_for(4.0 * double(out.count) * double(quantities));
  run_team(control, threads, (quantities + kChunk - 1) / kChunk, [&](Worker& worker) {
    std::vector<double> scratch(2 * kChunk * size_t(std::bit_width(out.count)));
    while (const auto chunk = worker.next()) {
      const size_t first = *chunk * kChunk;
      const size_t width = std::min(kChunk, quantities - first);
      reduce_chunk(samples + first, quantities, width,
                   {out.mean + first, out.squares + first, out.count}, scratch.data());
      worker.spend(4 * width * out.count);
    }
  });
}

}  // namespace planesde
