// Noise on the diamonds of a wave that is white in time and correlated in space.
//
// The time between two levels is a slab, and the slabs are independent. A slab is cut into pieces,
// which are triangles or their halves. A diamond has its pieces in two slabs.
#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// Turns independent normals into the pieces of a slab, by a matrix or by Fourier transforms.
struct Colouring {
  size_t normals;
  std::vector<double> factor;  // by rows, one for each piece; empty if the transforms are used

  // Piece c * length + j is entry j of real channel c. Each pair of normals, as a complex number
  // times one amplitude for each channel, is added to the spectra at its frequency.
  size_t channels, length;
  std::vector<size_t> frequencies;  // up to length / 2
  std::vector<std::complex<double>> amplitudes;

  // For each position of the lattice, its two pieces. A number past the last piece stands for none.
  std::vector<size_t> first, second;
  size_t columns;  // of cells
  // A row starts (row + 1) / 2 cells further right if it `narrows`, or row % 2 if it has `walls`.
  bool narrows, walls;

  size_t pieces() const { return factor.empty() ? channels * length : factor.size() / normals; }
};

// Slab n comes from row n of `normals`. Throws std::invalid_argument unless the parts fit.
std::shared_ptr<Source> coloured(std::shared_ptr<const Source> normals,
                                 std::shared_ptr<const Colouring> colouring);

}  // namespace planesde
