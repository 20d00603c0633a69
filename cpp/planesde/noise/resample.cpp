#include "planesde/noise/resample.hpp"

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace planesde {
namespace {

void add(Pack& sum, const Pack& term) {
  for (size_t k = 0; k < kLanes; ++k) sum.lane[k] += term.lane[k];
}

size_t busy_lanes(const Tile& tile) {
  return size_t(std::ranges::count_if(tile.count, [](size_t count) { return count > 0; }));
}

class CoarseReader final : public Reader {
 public:
  CoarseReader(const Source& fine, Factor factor, Worker& worker)
      : worker_(worker),
        factor_(factor),
        components_(fine.extent().components),
        columns_(fine.extent().columns / factor.columns),
        fine_(fine.reader(worker)),
        block_(components_ * kBlock),
        row_(components_ * columns_) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    if (tile.column[0] == 0) sum_row(tile);
    for (size_t c = 0; c < components_; ++c) {
      std::copy_n(&row_[c * columns_ + tile.column[0]], tile.width, out + c * pitch);
    }
  }

 private:
  static constexpr size_t kBlock = 64;

  void sum_row(const Tile& coarse) {
    std::ranges::fill(row_, Pack{});
    const size_t lanes = busy_lanes(coarse), fine_columns = columns_ * factor_.columns;
    Tile tile = coarse;
    for (size_t r = 0; r < factor_.rows; ++r) {
      for (size_t k = 0; k < kLanes; ++k) tile.row[k] = coarse.row[k] * factor_.rows + r;
      for (size_t start = 0; start < fine_columns; start += kBlock) {
        tile.cover(lanes, start, std::min(kBlock, fine_columns - start));
        fine_->read(tile, block_.data(), kBlock);
        worker_.spend(4 * kLanes * tile.width * components_);  // one coarse row can take long
        for (size_t c = 0; c < components_; ++c) {
          Pack* sum = &row_[c * columns_ + start / factor_.columns];
          for (size_t j = 0, part = start % factor_.columns; j < tile.width; ++j) {
            add(*sum, block_[c * kBlock + j]);
            if (++part == factor_.columns) part = 0, ++sum;
          }
        }
      }
    }
  }

  Worker& worker_;
  Factor factor_;
  size_t components_, columns_;
  std::unique_ptr<Reader> fine_;
  std::vector<Pack> block_, row_;
};

class FineReader final : public Reader {
 public:
  FineReader(const Source& coarse, const Source& fresh, Factor factor, Worker& worker)
      : factor_(factor),
        components_(coarse.extent().components),
        columns_(coarse.extent().columns),
        coarse_(coarse.reader(worker)),
        fresh_(fresh.reader(worker)),
        fresh_sums_(fresh, factor, worker),
        shift_(components_ * columns_),
        sums_(shift_.size()) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    if (tile.column[0] == 0) find_shifts(tile);
    fresh_->read(tile, out, pitch);
    for (size_t c = 0; c < components_; ++c) {
      for (size_t j = 0; j < tile.width; ++j) {
        add(out[c * pitch + j], shift_[c * columns_ + (tile.column[0] + j) / factor_.columns]);
      }
    }
  }

 private:
  void find_shifts(const Tile& fine) {
    Tile tile = fine;
    for (auto& row : tile.row) row /= factor_.rows;
    tile.cover(busy_lanes(fine), 0, columns_);
    if (std::ranges::equal(tile.path, known_.path) && std::ranges::equal(tile.row, known_.row) &&
        std::ranges::equal(tile.count, known_.count)) {
      return;
    }
    known_ = tile;
    coarse_->read(tile, shift_.data(), columns_);
    fresh_sums_.read(tile, sums_.data(), columns_);
    const double share = 1.0 / double(factor_.rows * factor_.columns);
    for (size_t j = 0; j < shift_.size(); ++j) {
      for (size_t k = 0; k < kLanes; ++k) {
        shift_[j].lane[k] = (shift_[j].lane[k] - sums_[j].lane[k]) * share;
      }
    }
  }

  Factor factor_;
  size_t components_, columns_;
  std::unique_ptr<Reader> coarse_, fresh_;
  CoarseReader fresh_sums_;
  std::vector<Pack> shift_, sums_;
  Tile known_;  // the coarse row that shift_ belongs to
};

// Both readers work a whole row at a time, for all lanes together.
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

Extent divided(Extent fine, Factor factor) {
  if (factor.rows == 0 || factor.columns == 0 || fine.rows % factor.rows != 0 ||
      fine.columns % factor.columns != 0) {
    throw std::invalid_argument("The factor must divide the number of fine cells.");
  }
  return {fine.paths, fine.rows / factor.rows, fine.columns / factor.columns, fine.components};
}

}  // namespace

std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor) {
  auto make = [=](Worker& worker) { return std::make_unique<CoarseReader>(*fine, factor, worker); };
  const double cost = fine->cost() * double(factor.rows) * double(factor.columns);
  return std::make_shared<Resampled<decltype(make)>>(divided(fine->extent(), factor), cost, make);
}

std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor) {
  if (divided(fresh->extent(), factor) != coarse->extent()) {
    throw std::invalid_argument("The fresh noise must have the shape of the refined sheet.");
  }
  auto make = [=](Worker& worker) {
    return std::make_unique<FineReader>(*coarse, *fresh, factor, worker);
  };
  return std::make_shared<Resampled<decltype(make)>>(fresh->extent(), 2 + coarse->cost(), make);
}

}  // namespace planesde
