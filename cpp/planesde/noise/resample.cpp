#include "planesde/noise/resample.hpp"

#include <algorithm>
#include <optional>

#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

// Up to this many packs of fresh noise are kept between summing and shifting them: 2 MB.
constexpr size_t kMostKept = 1 << 15;

// One row of some consecutive paths. The readers here work a row at a time, for all lanes together.
struct RowOf {
  size_t path = 0, lanes = 0, row = 0;

  static RowOf tile(const Tile& tile) {
    const auto busy = std::ranges::count_if(tile.count, [](size_t count) { return count > 0; });
    return {tile.path[0], size_t(busy), tile.row[0]};
  }
  RowOf at(size_t other) const { return {path, lanes, other}; }
  bool operator==(const RowOf&) const = default;
};

// The latest few rows that were read from a source. A row holds one component after another.
class Rows {
 public:
  Rows(const Source& source, size_t capacity, Worker& worker)
      : worker_(worker),
        reader_(source.reader(worker)),
        columns_(source.extent().columns),
        size_(columns_ * source.extent().components),
        held_(capacity),
        storage_(capacity * size_) {}

  const Pack* operator[](RowOf wanted) {
    if (const Pack* row = reader_->in_place(wanted.path, wanted.row)) return row;
    const size_t slot = wanted.row % held_.size();
    if (held_[slot] != wanted) {
      tile_.set_paths(wanted.path);
      tile_.set_rows(wanted.row);
      tile_.cover(wanted.lanes, 0, columns_);
      reader_->read(tile_, &storage_[slot * size_], columns_);
      held_[slot] = wanted;
      worker_.spend(4 * kLanes * size_);  // one coarse row can take long
    }
    return &storage_[slot * size_];
  }

 private:
  Worker& worker_;
  std::unique_ptr<Reader> reader_;
  size_t columns_, size_;
  Tile tile_;
  std::vector<RowOf> held_;
  std::vector<Pack> storage_;
};

bool straddles(const Merging& merging) {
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
        fine_(fine, kept_rows, worker),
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
        components_(coarse.extent().components),
        coarse_(coarse, 1, worker),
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
    const Pack* row = fresh_.fine()[wanted] + column;
    for (size_t c = 0; c < components_; ++c) {
      kernels_.gather_add(row + c * pattern.size(), mirror_ ? -1 : 1, &shifts_[c * fresh_.pitch()],
                          &pattern[column], merging_.row_weight[wanted.row],
                          &merging_.column_weight[column], out + c * pitch, tile.width);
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
      const Pack scale = splat(merging_.coarse_scale[row.row]);
      const Operand wanted = varying(coarse_[row] + c * columns);
      kernels_.elementwise[size_t(mirror_ ? Op::add : Op::subtract)](
          wanted, mirror_ ? wanted : varying(fresh_.sums(row) + c * pitch), {}, shifts->lane,
          columns);
      kernels_.elementwise[size_t(Op::multiply)](varying(shifts), repeated(scale), {}, shifts->lane,
                                                 columns);
    }
  }

  const Merging& merging_;
  bool mirror_;
  const Kernels& kernels_;
  size_t components_;
  Rows coarse_;
  CoarseReader fresh_;
  std::vector<Pack> shifts_;
  RowOf band_;
};

template <class MakeReader>
class Resampled final : public Source {
 public:
  Resampled(Extent extent, double cost, MakeReader make)
      : Source(extent), cost_(cost), make_(std::move(make)) {}
  std::unique_ptr<Reader> reader(Worker& worker) const override { return make_(worker); }
  double cost() const override { return cost_; }
  bool needs_level_tiles() const override { return true; }

 private:
  double cost_;
  MakeReader make_;
};

Extent merged(Extent fine, const Merging& merging) {
  const auto fits = [&](const auto& pattern) {
    return pattern.size() == fine.columns && std::ranges::max(pattern) < 2 * merging.columns;
  };
  require(merging.bands.size() == merging.coarse_scale.size() + 1 && merging.bands[0] == 0 &&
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
  return std::make_shared<Resampled<decltype(make)>>(fresh->extent(), 1 + coarse->cost(), make);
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
  return std::make_shared<Resampled<decltype(make)>>(to, fine->cost() * ratio, make);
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
