#include "planesde/noise/resample.hpp"

#include <algorithm>

#include "planesde/noise/rows.hpp"
#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

// Up to this many packs of fresh noise are kept between summing and shifting them: 2 MB.
constexpr size_t kMostKept = 1 << 15;

// The most packs in the window on one path: 8 MB.
constexpr size_t kLargestWindow = 1 << 17;

bool straddles(const Merging& merging) {
  return std::ranges::any_of(merging.patterns, [&](const auto& pattern) {
    return std::ranges::max(pattern) >= merging.columns;
  });
}

// Whether the bands of one path can share a pack: all are alike, and `fine` gives any row cheaply.
bool bands_fill_lanes(const Source& fine, const Merging& merging) {
  for (size_t n = 0; n < merging.bands.size(); ++n) {
    if (merging.bands[n] != n * merging.bands[1]) return false;
  }
  return merging.patterns.size() == 1 && !straddles(merging) && !fine.needs_level_tiles() &&
         !fine.resampled();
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

size_t rows_worth_keeping(const Source& fresh, const Merging& merging) {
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

class Resampled final : public Source {
 public:
  using MakeReader = std::function<std::unique_ptr<Reader>(Worker&)>;

  // `height` counts the rows of a band, and is zero if the lanes cannot hold bands of one path.
  Resampled(Extent extent, double cost, size_t height, MakeReader make)
      : Source(extent), cost_(cost), height_(height), make_(std::move(make)) {
    if (height * extent.columns * extent.components > kLargestWindow) height_ = 0;
  }
  std::unique_ptr<Reader> reader(Worker& worker) const override {
    if (height_ == 0) return make_(worker);
    return std::make_unique<BandWindow>(make_(worker), extent(), height_, worker);
  }
  double cost() const override { return cost_; }
  bool needs_level_tiles() const override { return height_ == 0; }
  bool resampled() const override { return true; }

 private:
  double cost_;
  size_t height_;
  MakeReader make_;
};

Extent merged(Extent fine, const Merging& merging) {
  const auto fits = [&](const auto& pattern) {
    return pattern.size() == fine.columns && std::ranges::max(pattern) < 2 * merging.columns;
  };
  require(!merging.coarse_scale.empty() &&
              merging.bands.size() == merging.coarse_scale.size() + 1 && merging.bands[0] == 0 &&
              merging.bands.back() == fine.rows && std::ranges::is_sorted(merging.bands) &&
              !merging.patterns.empty() && std::ranges::all_of(merging.patterns, fits) &&
              merging.row_weight.size() == fine.rows &&
              merging.column_weight.size() == fine.columns,
          "The merging does not fit the fine cells.");
  return {fine.paths, merging.coarse_scale.size(), merging.columns, fine.components};
}

std::shared_ptr<Source> shifted(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const Merging> merging, bool mirror) {
  require(merged(fresh->extent(), *merging) == coarse->extent(),
          "The fine noise must have the shape of the refined sheet.");
  auto make = [=](Worker& worker) {
    return std::make_unique<FineReader>(*coarse, *fresh, *merging, mirror, worker);
  };
  const bool by_bands = bands_fill_lanes(*fresh, *merging) && !coarse->needs_level_tiles();
  return std::make_shared<Resampled>(fresh->extent(), 1 + coarse->cost(),
                                     by_bands ? merging->bands[1] : 0, make);
}

}  // namespace

Merging Merging::of(Extent fine, Factor factor) {
  require(factor.rows > 0 && factor.columns > 0 && fine.rows % factor.rows == 0 &&
              fine.columns % factor.columns == 0,
          "The factor must divide the number of fine cells.");
  const double share = 1.0 / double(factor.rows * factor.columns);
  Merging merging{.columns = fine.columns / factor.columns,
                  .bands = {},
                  .patterns = {{}},
                  .coarse_scale = std::vector(fine.rows / factor.rows, share),
                  .row_weight = std::vector(fine.rows, 1.0),
                  .column_weight = std::vector(fine.columns, 1.0)};
  for (size_t row = 0; row <= fine.rows; row += factor.rows) merging.bands.push_back(row);
  for (size_t j = 0; j < fine.columns; ++j) {
    merging.patterns[0].push_back(std::uint32_t(j / factor.columns));
  }
  return merging;
}

std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor) {
  return coarsened(fine, std::make_shared<Merging>(Merging::of(fine->extent(), factor)));
}

std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine,
                                  std::shared_ptr<const Merging> merging) {
  auto make = [=](Worker& worker) {
    return std::make_unique<CoarseReader>(*fine, *merging, 1, worker);
  };
  const Extent from = fine->extent(), to = merged(from, *merging);
  const double ratio = double(from.rows) / double(to.rows) * double(from.columns / to.columns);
  return std::make_shared<Resampled>(to, fine->cost() * ratio,
                                     bands_fill_lanes(*fine, *merging) ? 1 : 0, make);
}

std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor) {
  return refined(coarse, fresh, std::make_shared<Merging>(Merging::of(fresh->extent(), factor)));
}

std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const Merging> merging) {
  return shifted(coarse, fresh, merging, false);
}

std::shared_ptr<Source> mirrored(std::shared_ptr<const Source> coarse,
                                 std::shared_ptr<const Source> fine,
                                 std::shared_ptr<const Merging> merging) {
  return shifted(coarse, fine, merging, true);
}

}  // namespace planesde
