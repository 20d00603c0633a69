#include "planesde/noise/rearranged.hpp"

#include <algorithm>

#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

class Rearranged final : public Source {
 public:
  Rearranged(std::shared_ptr<const Source> source, Extent extent, ByParity<size_t> index,
             ByParity<double> weight)
      : Source(extent),
        source_(std::move(source)),
        index_(std::move(index)),
        weight_(std::move(weight)) {}

  std::unique_ptr<Reader> reader(Worker& worker) const override {
    return std::make_unique<Rows>(*this, worker);
  }
  double cost() const override { return source_->cost(); }
  bool needs_level_tiles() const override { return true; }

 private:
  class Rows final : public Reader {
   public:
    Rows(const Rearranged& owner, Worker& worker)
        : owner_(owner),
          reader_(owner.source_->reader(worker)),
          columns_(owner.source_->extent().columns),
          row_(columns_ * owner.extent().components) {}

    void read(const Tile& tile, Pack* out, size_t pitch) override {
      if (tile.column[0] == 0) {
        Tile whole = tile;
        whole.cover(kLanes - size_t(std::ranges::count(tile.count, 0)), 0, columns_);
        reader_->read(whole, row_.data(), columns_);
      }
      const size_t* index = &owner_.index_[tile.row[0] % 2][tile.column[0]];
      const double* weight = &owner_.weight_[tile.row[0] % 2][tile.column[0]];
      for (size_t c = 0; c < owner_.extent().components; ++c) {
        for (size_t j = 0; j < tile.width; ++j) {
          Pack entry = row_[c * columns_ + index[j]];
          for (double& lane : entry.lane) lane *= weight[j];
          out[c * pitch + j] = entry;
        }
      }
    }

   private:
    const Rearranged& owner_;
    std::unique_ptr<Reader> reader_;
    size_t columns_;
    std::vector<Pack> row_;
  };

  std::shared_ptr<const Source> source_;
  ByParity<size_t> index_;
  ByParity<double> weight_;
};

class ScaledAtEnds final : public Source {
 public:
  ScaledAtEnds(std::shared_ptr<const Source> source, double factor)
      : Source(source->extent()), source_(std::move(source)), factor_(factor) {}

  std::unique_ptr<Reader> reader(Worker& worker) const override {
    return std::make_unique<Tiles>(*this, worker);
  }
  double cost() const override { return source_->cost(); }
  bool needs_level_tiles() const override { return source_->needs_level_tiles(); }

 private:
  class Tiles final : public Reader {
   public:
    Tiles(const ScaledAtEnds& owner, Worker& worker)
        : owner_(owner), reader_(owner.source_->reader(worker)) {}

    void read(const Tile& tile, Pack* out, size_t pitch) override {
      reader_->read(tile, out, pitch);
      for (size_t c = 0; c < owner_.extent().components; ++c, out += pitch) {
        for (size_t k = 0; k < kLanes; ++k) {
          if (tile.count[k] == 0) continue;
          const bool odd = tile.row[k] % 2 == 1;
          if (odd && tile.column[k] == 0) out[0].lane[k] *= owner_.factor_;
          if (tile.column[k] + tile.count[k] == owner_.extent().columns) {
            out[tile.count[k] - 1].lane[k] *= odd ? owner_.factor_ : 0;
          }
        }
      }
    }

   private:
    const ScaledAtEnds& owner_;
    std::unique_ptr<Reader> reader_;
  };

  std::shared_ptr<const Source> source_;
  double factor_;
};

}  // namespace

std::shared_ptr<Source> rearranged(std::shared_ptr<const Source> source, ByParity<size_t> index,
                                   ByParity<double> weight) {
  Extent extent = source->extent();
  for (size_t parity = 0; parity < 2; ++parity) {
    require(!index[0].empty() && index[parity].size() == index[0].size() &&
                weight[parity].size() == index[0].size() &&
                std::ranges::max(index[parity]) < extent.columns,
            "Each entry needs a weight, and a column of the source.");
  }
  extent.columns = index[0].size();
  return std::make_shared<Rearranged>(source, extent, std::move(index), std::move(weight));
}

std::shared_ptr<Source> scaled_at_ends(std::shared_ptr<const Source> source, double factor) {
  return std::make_shared<ScaledAtEnds>(std::move(source), factor);
}

}  // namespace planesde
