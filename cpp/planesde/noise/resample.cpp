#include "planesde/noise/resample.hpp"

#include <algorithm>

#include "planesde/noise/resample_readers.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

// The most packs in the window on one path: 8 MB.
constexpr size_t kLargestWindow = 1 << 17;

// Returns whether the bands of one path can share a pack. They must all be alike, and `fine` must
// give any row cheaply.
bool bands_fill_lanes(const Source& fine, const CoarseningMap& map) {
  for (size_t n = 0; n < map.bands.size(); ++n) {
    if (map.bands[n] != n * map.bands[1]) return false;
  }
  return map.patterns.size() == 1 && !straddles(map) && !fine.needs_level_tiles() &&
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

// Returns the extent of the coarsened noise. Throws std::invalid_argument unless the map fits.
Extent coarse_extent(Extent fine, const CoarseningMap& map) {
  const auto fits = [&](const auto& pattern) {
    return pattern.size() == fine.columns && std::ranges::max(pattern) < 2 * map.columns;
  };
  require(!map.coarse_scale.empty() && map.bands.size() == map.coarse_scale.size() + 1 &&
              map.bands[0] == 0 && map.bands.back() == fine.rows &&
              std::ranges::is_sorted(map.bands) && !map.patterns.empty() &&
              std::ranges::all_of(map.patterns, fits) && map.row_weight.size() == fine.rows &&
              map.column_weight.size() == fine.columns,
          "The coarsening map does not fit the fine cells.");
  return {fine.paths, map.coarse_scale.size(), map.columns, fine.components};
}

// Returns refined or antithetic noise. See FineReader.
std::shared_ptr<Source> shifted(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const CoarseningMap> map, bool is_antithetic) {
  require(coarse_extent(fresh->extent(), *map) == coarse->extent(),
          "The fine noise must have the shape of the refined sheet.");
  auto make = [=](Worker& worker) {
    return std::make_unique<FineReader>(*coarse, *fresh, *map, is_antithetic, worker);
  };
  const bool by_bands = bands_fill_lanes(*fresh, *map) && !coarse->needs_level_tiles();
  return std::make_shared<Resampled>(fresh->extent(), 1 + coarse->cost(),
                                     by_bands ? map->bands[1] : 0, make);
}

}  // namespace

CoarseningMap CoarseningMap::of(Extent fine, Factor factor) {
  require(factor.rows > 0 && factor.columns > 0 && fine.rows % factor.rows == 0 &&
              fine.columns % factor.columns == 0,
          "The factor must divide the number of fine cells.");
  const double share = 1.0 / double(factor.rows * factor.columns);
  CoarseningMap map{.columns = fine.columns / factor.columns,
                    .bands = {},
                    .patterns = {{}},
                    .coarse_scale = std::vector(fine.rows / factor.rows, share),
                    .row_weight = std::vector(fine.rows, 1.0),
                    .column_weight = std::vector(fine.columns, 1.0)};
  for (size_t row = 0; row <= fine.rows; row += factor.rows) map.bands.push_back(row);
  for (size_t j = 0; j < fine.columns; ++j) {
    map.patterns[0].push_back(std::uint32_t(j / factor.columns));
  }
  return map;
}

std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor) {
  return coarsened(fine,
                   std::make_shared<CoarseningMap>(CoarseningMap::of(fine->extent(), factor)));
}

std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine,
                                  std::shared_ptr<const CoarseningMap> map) {
  auto make = [=](Worker& worker) {
    return std::make_unique<CoarseReader>(*fine, *map, 1, worker);
  };
  const Extent from = fine->extent(), to = coarse_extent(from, *map);
  const double ratio = double(from.rows) / double(to.rows) * double(from.columns / to.columns);
  return std::make_shared<Resampled>(to, fine->cost() * ratio,
                                     bands_fill_lanes(*fine, *map) ? 1 : 0, make);
}

std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor) {
  return refined(coarse, fresh,
                 std::make_shared<CoarseningMap>(CoarseningMap::of(fresh->extent(), factor)));
}

std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const CoarseningMap> map) {
  return shifted(coarse, fresh, map, false);
}

std::shared_ptr<Source> antithetic(std::shared_ptr<const Source> coarse,
                                   std::shared_ptr<const Source> fine,
                                   std::shared_ptr<const CoarseningMap> map) {
  return shifted(coarse, fine, map, true);
}

}  // namespace planesde
