// The Picard series of the Malliavin derivative: D = sum over k of T_k sigma, with T_0 = I and
// T_{k+1}[i,j] = the sum of T_k A over the cells beyond (i, j) in both directions. A and sigma are
// those of adjoint.hpp, whose G is the sum of the T_k.
#pragma once

#include <vector>

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {

class PicardSeries {
 public:
  // `coefficients` holds in each cell A (d × d) and then sigma (d × m), both by rows and
  // contiguous. It must outlive the series.
  PicardSeries(ArrayView coefficients, size_t d, size_t m, Control& control);

  // Writes the next term T_k sigma, with d × m contiguous components, in one sweep.
  void next(const ArrayView& term, Control& control);

  // Returns for each path a bound on every entry of the sum of all terms not yet written.
  const std::vector<double>& remainder() const { return remainder_; }

 private:
  template <int kD>
  void sweep_path(size_t path, const ArrayView& term, Worker& worker);
  void prepare_path(size_t path, Worker& worker);
  template <class Visit>
  void for_each_path(Control& control, Visit visit);

  ArrayView coefficients_;
  ptrdiff_t d_, m_;
  std::unique_ptr<double[]> storage_;
  ArrayView power_;                    // T_k
  std::vector<double> amplification_;  // per path; see prepare_path
  std::vector<double> remainder_;
};

}  // namespace planesde
