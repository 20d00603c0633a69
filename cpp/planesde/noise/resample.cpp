#include "planesde/noise/resample.hpp"

#include <algorithm>

#include "planesde/noise/resample_readers.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

// The most packs in the window on one path: 8 MB.
constexpr size_t kLargestWindow = 1 << 17;

// Whether the bands of one path can share a pack: all are alike, and `fine` gives any row cheaply.
bool bands_fill_lanes(const Source& fine, const Merging& merging) {
  for (size_t n = 0; n < merging.bands.size(); ++n) {
    if (merging.bands[n] != n * merging.bands[1]) return false;
  }
  return merging.patterns.size() == 1 && !straddles(merging) && !fine.needs_level_tiles() &&
         !fine.resampled();
}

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
