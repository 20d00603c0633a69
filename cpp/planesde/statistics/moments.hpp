// Means and sums of squared deviations, in one fixed order of summation.
//
// The samples are the leaves of a binary tree whose left branch always holds the largest possible
// power of two. Any aligned run of 2^k samples is a subtree, so batches of any such size, merged
// along the same tree, give the same bits.
#pragma once

#include <cstddef>

#include "planesde/runtime/team.hpp"

namespace planesde {

// `mean` and `squares` each hold one number per quantity, over `count` samples.
struct MomentsView {
  double* mean;
  double* squares;
  std::size_t count;
};

// Adds the later samples `right` into `left`, by the update of Chan, Golub and LeVeque.
void merge_moments(MomentsView left, MomentsView right, std::size_t quantities);

// `samples` holds out.count rows of `quantities` numbers.
void reduce_moments(const double* samples, std::size_t quantities, MomentsView out,
                    Control& control);

// The least and the greatest of each quantity, over the same rows.
void find_extremes(const double* samples, std::size_t count, std::size_t quantities, double* least,
                   double* greatest);

}  // namespace planesde
