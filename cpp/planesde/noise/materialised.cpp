#include "planesde/noise/materialised.hpp"

#include <algorithm>

#include "planesde/sweep/plan.hpp"

namespace planesde {
namespace {

class Materialised final : public Source {
 public:
  explicit Materialised(Extent extent)
      : Source(extent),
        packs_(new Pack[(extent.paths + kLanes - 1) / kLanes * extent.rows * extent.components *
                        extent.columns]) {}

  // Returns a row of the pack of paths that `path` belongs to. It holds one component after
  // another.
  Pack* row(size_t path, size_t index) const {
    const Extent& all = extent();
    return &packs_[(path / kLanes * all.rows + index) * all.components * all.columns];
  }

  std::unique_ptr<Reader> reader(Worker&) const override { return std::make_unique<Copier>(*this); }
  double cost() const override { return 0.25; }
  bool needs_level_tiles() const override { return true; }

 private:
  class Copier final : public Reader {
   public:
    explicit Copier(const Materialised& owner) : owner_(owner) {}

    const Pack* in_place(size_t path, size_t row) const override {
      return path % kLanes == 0 ? owner_.row(path, row) : nullptr;
    }

    // A single path, which is swept again to locate a blow-up, may start in any lane.
    void read(const Tile& tile, Pack* out, size_t pitch) override {
      const Extent& all = owner_.extent();
      const size_t lane = tile.path[0] % kLanes;
      for (size_t c = 0; c < all.components; ++c, out += pitch) {
        const Pack* from = owner_.row(tile.path[0], tile.row[0]) + c * all.columns + tile.column[0];
        std::copy_n(from, tile.width, out);
        for (size_t j = 0; lane > 0 && j < tile.width; ++j) out[j].lane[0] = from[j].lane[lane];
      }
    }

   private:
    const Materialised& owner_;
  };

  std::unique_ptr<Pack[]> packs_;
};

}  // namespace

std::shared_ptr<Source> materialised(const Source& source, Control& control) {
  const Extent all = source.extent();
  const size_t cells = all.rows * all.columns;
  const size_t row_size = all.columns * all.components;
  const double work = 6 * source.cost() * double(all.paths) * double(cells * all.components);
  const Plan plan{all.paths, cells, kLanes, control.threads_for(work), 1};
  auto copy = std::make_shared<Materialised>(all);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const auto reader = source.reader(worker);
    Tile tile;
    while (const auto group = groups.next()) {
      tile.set_paths(group->first);
      tile.cover(group->size, 0, all.columns);
      for (size_t row = 0; row < all.rows; ++row) {
        Pack* out = copy->row(group->first, row);
        if (group->size < kLanes) std::fill_n(out, row_size, Pack{});
        tile.set_rows(row);
        reader->read(tile, out, all.columns);
        worker.spend(4 * kLanes * row_size);
      }
    }
  });
  return copy;
}

}  // namespace planesde
