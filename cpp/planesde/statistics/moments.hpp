// Means and sums of squared deviations, in one fixed order of summation.
//
// The samples are the leaves of a binary tree whose left branch always holds the largest possible
// power of two. Any aligned run of 2^k samples is a subtree, so batches of any such size, merged
// along the same tree, give the same bits.
#pragma once

#include <cstddef>

#include "planesde/runtime/team.hpp"

namespace planesde {

// For each quantity, `mean` holds the mean m of its `count` samples x, and `squares` holds the sum
// of (x - m)².
struct MomentsView {
  double* mean;
  double* squares;
  std::size_t count;
};

// Adds the later samples `right` into `left`, by the update of Chan, Golub and LeVeque. With counts
// n, means m and sums of squares S, and with d = m_right - m_left and n = n_left + n_right,
//
//   m = m_left + d n_right / n,   S = S_left + S_right + d² n_left n_right / n.
void merge_moments(MomentsView left, MomentsView right, std::size_t quantities);

// Computes the moments of `samples`, which holds out.count rows of `quantities` numbers.
void reduce_moments(const double* samples, std::size_t quantities, MomentsView out,
                    Control& control);

// Finds the least and the greatest value of each quantity, over `count` such rows.
void find_extremes(const double* samples, std::size_t count, std::size_t quantities, double* least,
                   double* greatest);

// Updates the `depth` least and the `depth` greatest values of each quantity with `count` more
// rows. `kept` is shaped (quantity, 2, depth). It holds the least in rising order, padded with +∞,
// and then the greatest in falling order, padded with -∞.
void keep_extremes(const double* samples, std::size_t count, std::size_t quantities, double* kept,
                   std::size_t depth);

}  // namespace planesde
