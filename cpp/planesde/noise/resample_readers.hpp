// The readers of coarsened and refined noise. They take aligned tiles.
#pragma once

#include "planesde/noise/resample.hpp"
#include "planesde/noise/rows.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {

// Up to this many packs of fresh noise are kept between summing and shifting them: 2 MB.
inline constexpr size_t kMostKept = 1 << 15;

// Returns whether a band of fine rows reaches into two coarse rows, as on the wave lattice.
inline bool straddles(const CoarseningMap& map) {
  return std::ranges::any_of(
      map.patterns, [&](const auto& pattern) { return std::ranges::max(pattern) >= map.columns; });
}

// A CoarseReader sums the fine increments of each coarse cell. If bands straddle, it keeps the sums
// of two coarse rows, and the upper one becomes the lower one of the next band.
class CoarseReader final : public Reader {
 public:
  CoarseReader(const Source& fine, const CoarseningMap& map, size_t kept_rows, Worker& worker)
      : map_(map),
        kernels_(kernels()),
        components_(fine.extent().components),
        pitch_(map.columns * (straddles(map) ? 2 : 1)),
        fine_(fine, kept_rows, map.bands[1], worker),
        sums_(components_ * pitch_) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    const Pack* row = sums(RowOf::tile(tile)) + tile.column[0];
    for (size_t c = 0; c < components_; ++c) {
      std::copy_n(row + c * pitch_, tile.width, out + c * pitch);
    }
  }

  // Returns the sums of a coarse row. Component c starts at c * pitch().
  const Pack* sums(RowOf wanted) {
    if (summed_ == wanted) return sums_.data();
    if (pitch_ == map_.columns || wanted.row == 0) {
      std::ranges::fill(sums_, Pack{});
    } else if (summed_ != wanted.at(wanted.row - 1)) {
      std::ranges::fill(sums_, Pack{});
      add_band(wanted.at(wanted.row - 1));
    }
    for (size_t c = 0; pitch_ > map_.columns && c < components_; ++c) {
      Pack *lower = &sums_[c * pitch_], *upper = lower + map_.columns;
      std::copy_n(upper, map_.columns, lower);
      std::fill_n(upper, map_.columns, Pack{});
    }
    add_band(wanted);
    summed_ = wanted;
    return sums_.data();
  }

  size_t pitch() const { return pitch_; }
  Rows& fine() { return fine_; }

 private:
  void add_band(RowOf band) {
    for (size_t r = map_.bands[band.row]; r < map_.bands[band.row + 1]; ++r) {
      const auto& pattern = map_.patterns[r % map_.patterns.size()];
      const Pack* row = fine_[band.at(r)];
      for (size_t c = 0; c < components_; ++c) {
        kernels_.scatter_add(row + c * pattern.size(), pattern.data(), &sums_[c * pitch_],
                             pattern.size());
      }
    }
  }

  const CoarseningMap& map_;
  const Kernels& kernels_;
  size_t components_;
  size_t pitch_;  // sums for each component: one coarse row, or two
  Rows fine_;
  std::vector<Pack> sums_;
  RowOf summed_;
};

// Returns how many rows of `fresh` to keep so that none is drawn twice, or 1 if those are too many.
inline size_t rows_worth_keeping(const Source& fresh, const CoarseningMap& map) {
  size_t rows = 0;
  for (size_t n = 1; n < map.bands.size(); ++n) {
    rows = std::max(rows, map.bands[n] - map.bands[n - 1]);
  }
  if (straddles(map)) rows *= 2;
  return rows * fresh.extent().columns * fresh.extent().components <= kMostKept ? rows : 1;
}

// A FineReader computes the formulas of refined() and antithetic(). With z the increments of
// `fresh`, W those of `coarse` and q the share of a fine cell, both are w = sign * z + q * gap:
//
//   refined:      sign = +1,   gap = W - the sum of z,
//   antithetic:   sign = -1,   gap = W + W.
//
// The shift of a coarse cell is its gap times its coarse_scale, the part of q that its fine cells
// share.
class FineReader final : public Reader {
 public:
  FineReader(const Source& coarse, const Source& fresh, const CoarseningMap& map,
             bool is_antithetic, Worker& worker)
      : map_(map),
        is_antithetic_(is_antithetic),
        kernels_(kernels()),
        scaled_gap_(kernels_.fused(is_antithetic ? Op::add : Op::subtract, Op::multiply, 0)),
        components_(coarse.extent().components),
        coarse_(coarse, 1, 1, worker),
        fresh_(fresh, map, is_antithetic ? 1 : rows_worth_keeping(fresh, map), worker),
        shifts_(components_ * fresh_.pitch()) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    const RowOf wanted = RowOf::tile(tile);
    const auto& bands = map_.bands;
    const bool same_paths = band_.at(wanted.row) == wanted;
    if (!same_paths || wanted.row < bands[band_.row] || wanted.row >= bands[band_.row + 1]) {
      const size_t band = size_t(std::ranges::upper_bound(bands, wanted.row) - bands.begin()) - 1;
      start_band(wanted.at(band));
    }
    const auto& pattern = map_.patterns[wanted.row % map_.patterns.size()];
    const size_t column = tile.column[0];
    const Pack weight = wanted.entries(map_.row_weight, bands[1]);
    const Pack* row = fresh_.fine()[wanted] + column;
    for (size_t c = 0; c < components_; ++c) {
      kernels_.gather_add(row + c * pattern.size(), is_antithetic_ ? -1 : 1,
                          &shifts_[c * fresh_.pitch()], &pattern[column], weight,
                          &map_.column_weight[column], out + c * pitch, tile.width);
    }
  }

 private:
  // Finds the shifts of the one or two coarse rows that a band lies in.
  void start_band(RowOf band) {
    const size_t columns = map_.columns;
    const size_t pitch = fresh_.pitch();
    if (pitch > columns && band_.at(band_.row + 1) == band) {
      for (size_t c = 0; c < components_; ++c) {
        std::copy_n(&shifts_[c * pitch + columns], columns, &shifts_[c * pitch]);
      }
    } else {
      find_shifts(band, 0);
    }
    if (pitch > columns) find_shifts(band.at(band.row + 1), columns);
    band_ = band;
  }

  // Finds the shifts of one coarse row. Fine cells beyond the last coarse row stay as they were
  // drawn.
  void find_shifts(RowOf row, size_t offset) {
    const size_t columns = map_.columns;
    const size_t pitch = fresh_.pitch();
    for (size_t c = 0; c < components_; ++c) {
      Pack* shifts = &shifts_[c * pitch + offset];
      if (row.row == map_.coarse_scale.size()) {
        std::fill_n(shifts, columns, Pack{});
        continue;
      }
      const Pack scale = row.entries(map_.coarse_scale, 1);
      const Operand wanted = varying(coarse_[row] + c * columns);
      const Operand other = is_antithetic_ ? wanted : varying(fresh_.sums(row) + c * pitch);
      scaled_gap_(wanted, other, repeated(scale), shifts->lane, columns);
    }
  }

  const CoarseningMap& map_;
  bool is_antithetic_;
  const Kernels& kernels_;
  Kernels::Elementwise scaled_gap_;
  size_t components_;
  Rows coarse_;
  CoarseReader fresh_;
  std::vector<Pack> shifts_;
  RowOf band_;
};

}  // namespace planesde
