// Noise on the diamonds of a wave that is white in time and correlated in space.
// Slab n is the time between fronts n and n + 1, and the slabs are independent. A slab is cut into
// pieces, which are triangles or their halves. With x_n[k] the noise of piece k of slab n, the cell
// of row n at position p has the increment
//
//   dW[n, p] = x_n[first[p]] + x_n[second[p]] + x_(n-1)[first[p]] + x_(n-1)[second[p]].
//
// There is no slab before row 0. See diamond/wave_lattice.hpp for fronts, rows and positions.
#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// A Colouring turns independent standard normals z into the pieces x of a slab, in one of two ways.
//
// By a matrix, x = factor z, where factor factorᵀ is the covariance of the pieces.
//
// By circulant embedding, the pieces form `channels` stationary sequences of period `length`:
//
//   x[c * length + j] = the sum over f < length of S_c[f] exp(2 pi i f j / length),
//   S_c[f] = the sum of amplitudes[k * channels + c] (z[2k] + i z[2k+1]) over frequencies[k] = f.
//
// That holds for f <= length / 2. Above it S_c[f] is the conjugate of S_c[length - f], and at f = 0
// and f = length / 2 only the real part counts, so that x is real.
struct Colouring {
  size_t normals;
  std::vector<double> factor;  // by rows, one for each piece; empty if the transforms are used

  // These describe the transforms.
  size_t channels, length;
  std::vector<size_t> frequencies;  // up to length / 2
  std::vector<std::complex<double>> amplitudes;

  // For each position of the lattice, its two pieces. A number past the last piece stands for none.
  std::vector<size_t> first, second;
  size_t columns;  // of cells
  // Whether the lattice is free. A row then starts (row + 1) / 2 cells further right.
  bool narrows;
  // Whether it has Dirichlet ends, for which "walls" is the released word. A row then starts row %
  // 2 cells further right.
  bool walls;

  size_t pieces() const { return factor.empty() ? channels * length : factor.size() / normals; }
};

// Slab n comes from row n of `normals`. Throws std::invalid_argument unless the parts fit.
std::shared_ptr<Source> coloured(std::shared_ptr<const Source> normals,
                                 std::shared_ptr<const Colouring> colouring);

}  // namespace planesde
