#include "planesde/derivative/series.hpp"

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>

namespace planesde {
namespace {

template <int kRows, int kColumns>
using Matrix = Eigen::Matrix<double, kRows, kColumns, Eigen::RowMajor>;
using AnyMatrix = Matrix<Eigen::Dynamic, Eigen::Dynamic>;

// The norm is the largest absolute row sum: submultiplicative, and above every entry.
template <class Derived>
double norm(const Eigen::MatrixBase<Derived>& matrix) {
  return matrix.cwiseAbs().rowwise().sum().maxCoeff();
}

void require_components(const ArrayView& view, size_t components) {
  const bool has_strides = components > 1 && view.extent.rows > 0 && view.extent.columns > 0;
  if (view.extent.components != components || (has_strides && view.component_stride != 1)) {
    throw std::invalid_argument("The series needs contiguous matrices of the stated sizes.");
  }
}

}  // namespace

PicardSeries::PicardSeries(ArrayView coefficients, size_t d, size_t m, Control& control)
    : coefficients_(coefficients),
      d_(ptrdiff_t(d)),
      m_(ptrdiff_t(m)),
      amplification_(coefficients.extent.paths),
      remainder_(coefficients.extent.paths) {
  require_components(coefficients, d * (d + m));
  Extent extent = coefficients.extent;
  extent.components = d * d;
  storage_.reset(new double[extent.paths * extent.rows * extent.columns * extent.components]);
  power_ = ArrayView::packed(storage_.get(), extent);
  for_each_path(control, [&](size_t path, Worker& worker) { prepare_path(path, worker); });
}

template <class Visit>
void PicardSeries::for_each_path(Control& control, Visit visit) {
  const Extent& extent = power_.extent;
  const double work = 8.0 * double(extent.paths * extent.rows * extent.columns * extent.components);
  run_team(control, control.threads_for(work), extent.paths, [&](Worker& worker) {
    while (const auto path = worker.next()) visit(*path, worker);
  });
}

// Sets T_0 = I, and finds the factor that turns the size of a term into a bound on the remainder.
//
// The sum R of the terms from T_k on solves R = T_k + sum R A, over the cells beyond. So
//
//   |R| <= M max |T_k|,   where   M = 1 + sum M |A|.
//
// The scalar majorant M is largest in cell (0, 0), so the factor is M[0,0] max |sigma|.
void PicardSeries::prepare_path(size_t path, Worker& worker) {
  const size_t columns = power_.extent.columns;
  std::vector<double> majorant(columns, 1.0);
  double largest = 1.0;
  double sigma = 0.0;
  for (size_t i = power_.extent.rows; i-- > 0;) {
    double beyond = 0.0;
    for (size_t j = columns; j-- > 0;) {
      const double* cell = coefficients_.at(path, i, j);
      Eigen::Map<AnyMatrix>(power_.at(path, i, j), d_, d_).setIdentity();
      sigma = std::max(sigma, norm(Eigen::Map<const AnyMatrix>(cell + d_ * d_, d_, m_)));
      largest = majorant[j];
      majorant[j] += beyond;
      beyond += largest * norm(Eigen::Map<const AnyMatrix>(cell, d_, d_));
    }
    worker.spend(columns * coefficients_.extent.components * 8);
  }
  remainder_[path] = amplification_[path] = largest * sigma;
}

// Writes the term T_k sigma, and replaces T_k by T_(k+1)[i,j] = the sum of T_k A over the cells
// beyond (i, j). The sum runs backwards along each row, and then down the columns.
template <int kD>
void PicardSeries::sweep_path(size_t path, const ArrayView& term, Worker& worker) {
  using Square = Matrix<kD, kD>;
  using Wide = Matrix<kD, Eigen::Dynamic>;
  const size_t columns = power_.extent.columns;
  std::vector<Square> above(columns, Square::Zero(d_, d_));  // T_{k+1} in the current row
  Square beyond(d_, d_), product(d_, d_);
  double largest = 0.0;
  for (size_t i = power_.extent.rows; i-- > 0;) {
    beyond.setZero();
    for (size_t j = columns; j-- > 0;) {
      const double* cell = coefficients_.at(path, i, j);
      Eigen::Map<Square> power(power_.at(path, i, j), d_, d_);
      Eigen::Map<Wide>(term.at(path, i, j), d_, m_) =
          power.lazyProduct(Eigen::Map<const Wide>(cell + d_ * d_, d_, m_));
      product = power.lazyProduct(Eigen::Map<const Square>(cell, d_, d_));
      power = above[j];
      largest = std::max(largest, norm(power));
      above[j] += beyond;
      beyond += product;
    }
    worker.tick(columns, size_t(8 * d_ * d_ * d_));
  }
  remainder_[path] = largest == 0.0 ? 0.0 : largest * amplification_[path];
}

void PicardSeries::next(const ArrayView& term, Control& control) {
  require_components(term, size_t(d_ * m_));
  const Extent& extent = power_.extent;
  if (term.extent != Extent{extent.paths, extent.rows, extent.columns, size_t(d_ * m_)}) {
    throw std::invalid_argument("A term must cover the same paths and cells as the coefficients.");
  }
  for_each_path(control, [&](size_t path, Worker& worker) {
    if (d_ == 1) return sweep_path<1>(path, term, worker);
    if (d_ == 2) return sweep_path<2>(path, term, worker);
    sweep_path<Eigen::Dynamic>(path, term, worker);
  });
}

}  // namespace planesde
