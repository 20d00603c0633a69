// The readers of coarsened and refined noise. They take aligned tiles.
#pragma once

#include "planesde/noise/resample.hpp"
#include "planesde/noise/rows.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {

// Up to this many packs of fresh noise are kept between summing and shifting them: 2 MB.
inline constexpr size_t kMostKept = 1 << 15;

inline bool straddles(const Merging& merging) {
  return std::ranges::any_of(merging.patterns, [&](const auto& pattern) {
    return std::ranges::max(pattern) >= merging.columns;
  });
}

class CoarseReader final : public Reader {
 public:
  CoarseReader(const Source& fine, const Merging& merging, size_t kept_rows, Worker& worker)
      : merging_(merging),
        kernels_(kernels()),
        components_(fine.extent().components),
        pitch_(merging.columns * (straddles(merging) ? 2 : 1)),
        fine_(fine, kept_rows, merging.bands[1], worker),
        sums_(components_ * pitch_) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    const Pack* row = sums(RowOf::tile(tile)) + tile.column[0];
    for (size_t c = 0; c < components_; ++c) {
      std::copy_n(row + c * pitch_, tile.width, out + c * pitch);
    }
  }

  // Component c starts at c * pitch().
  const Pack* sums(RowOf wanted) {
    if (summed_ == wanted) return sums_.data();
    if (pitch_ == merging_.columns || wanted.row == 0) {
      std::ranges::fill(sums_, Pack{});
    } else if (summed_ != wanted.at(wanted.row - 1)) {
      std::ranges::fill(sums_, Pack{});
      add_band(wanted.at(wanted.row - 1));
    }
    for (size_t c = 0; pitch_ > merging_.columns && c < components_; ++c) {
      Pack *lower = &sums_[c * pitch_], *upper = lower + merging_.columns;
      std::copy_n(upper, merging_.columns, lower);
      std::fill_n(upper, merging_.columns, Pack{});
    }
    add_band(wanted);
    summed_ = wanted;
    return sums_.data();
  }

  size_t pitch() const { return pitch_; }
  Rows& fine() { return fine_; }

 private:
  void add_band(RowOf band) {
    for (size_t r = merging_.bands[band.row]; r < merging_.bands[band.row + 1]; ++r) {
      const auto& pattern = merging_.patterns[r % merging_.patterns.size()];
      const Pack* row = fine_[band.at(r)];
      for (size_t c = 0; c < components_; ++c) {
        kernels_.scatter_add(row + c * pattern.size(), pattern.data(), &sums_[c * pitch_],
                             pattern.size());
      }
    }
  }

  const Merging& merging_;
  const Kernels& kernels_;
  size_t components_, pitch_;
  Rows fine_;
  std::vector<Pack> sums_;
  RowOf summed_;
};

inline size_t rows_worth_keeping(const Source& fresh, const Merging& merging) {
  size_t rows = 0;
  for (size_t n = 1; n < merging.bands.size(); ++n) {
    rows = std::max(rows, merging.bands[n] - merging.bands[n - 1]);
  }
  rows *= straddles(merging) ? 2 : 1;
  return rows * fresh.extent().columns * fresh.extent().components <= kMostKept ? rows : 1;
}

// Shifts `fresh` to the sums `coarse`. If it has those sums already, `mirror` reflects it in their
// even spread.
class FineReader final : public Reader {
 public:
  FineReader(const Source& coarse, const Source& fresh, const Merging& merging, bool mirror,
             Worker& worker)
      : merging_(merging),
        mirror_(mirror),
        kernels_(kernels()),
        scaled_gap_(kernels_.fused(mirror ? Op::add : Op::subtract, Op::multiply, 0)),
        components_(coarse.extent().components),
        coarse_(coarse, 1, 1, worker),
        fresh_(fresh, merging, mirror ? 1 : rows_worth_keeping(fresh, merging), worker),
        shifts_(components_ * fresh_.pitch()) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    const RowOf wanted = RowOf::tile(tile);
    const auto& bands = merging_.bands;
    if (band_.at(wanted.row) != wanted || wanted.row < bands[band_.row] ||
        wanted.row >= bands[band_.row + 1]) {
      start_band(
          wanted.at(size_t(std::ranges::upper_bound(bands, wanted.row) - bands.begin()) - 1));
    }
    const auto& pattern = merging_.patterns[wanted.row % merging_.patterns.size()];
    const size_t column = tile.column[0];
    const Pack weight = wanted.entries(merging_.row_weight, bands[1]);
    const Pack* row = fresh_.fine()[wanted] + column;
    for (size_t c = 0; c < components_; ++c) {
      kernels_.gather_add(row + c * pattern.size(), mirror_ ? -1 : 1, &shifts_[c * fresh_.pitch()],
                          &pattern[column], weight, &merging_.column_weight[column],
                          out + c * pitch, tile.width);
    }
  }

 private:
  void start_band(RowOf band) {
    const size_t columns = merging_.columns, pitch = fresh_.pitch();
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

  // Fine cells beyond the last coarse row stay as they were drawn.
  void find_shifts(RowOf row, size_t offset) {
    const size_t columns = merging_.columns, pitch = fresh_.pitch();
    for (size_t c = 0; c < components_; ++c) {
      Pack* shifts = &shifts_[c * pitch + offset];
      if (row.row == merging_.coarse_scale.size()) {
        std::fill_n(shifts, columns, Pack{});
        continue;
      }
      const Pack scale = row.entries(merging_.coarse_scale, 1);
      const Operand wanted = varying(coarse_[row] + c * columns);
      const Operand other = mirror_ ? wanted : varying(fresh_.sums(row) + c * pitch);
      scaled_gap_(wanted, other, repeated(scale), shifts->lane, columns);
    }
  }

  const Merging& merging_;
  bool mirror_;
  const Kernels& kernels_;
  Kernels::Elementwise scaled_gap_;
  size_t components_;
  Rows coarse_;
  CoarseReader fresh_;
  std::vector<Pack> shifts_;
  RowOf band_;
};

}  // namespace planesde
