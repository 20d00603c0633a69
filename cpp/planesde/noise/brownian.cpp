#include "planesde/noise/brownian.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "planesde/noise/ziggurat.hpp"
#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {
namespace {

size_t checked(size_t cells) {
  if (cells == 0 || cells > UINT32_MAX) {
    throw std::invalid_argument("A sheet needs between 1 and 2^32 - 1 cells in each direction.");
  }
  return cells;
}

std::vector<double> roots(std::vector<double> steps) {
  checked(steps.size());
  for (double& step : steps) step = std::sqrt(step);
  return steps;
}

}  // namespace

// Reads dW[i,j] = sqrt(ds[i]) sqrt(dt[j]) z[i,j], where z[i,j] is the j-th standard normal of the
// stream of row i.
class BrownianNoise::RowStreams final : public Reader {
 public:
  explicit RowStreams(const BrownianNoise& noise)
      : noise_(noise),
        kernels_(kernels()),
        components_(noise.extent().components),
        streams_(kSeededRows * components_) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    if (!tile.level) {
      start_single_lanes(tile);
    } else if (tile.column[0] == 0) {
      start(tile);
    }
    if (noise_.uniform_) {
      for (size_t c = 0; c < components_; ++c) {
        kernels_.uniforms(current(c), out + c * pitch, tile.width);
      }
      return;
    }
    Operand scale = repeated(row_scale_);
    if (!noise_.equal_columns_) {
      if (cell_scale_.size() < tile.width) cell_scale_.resize(tile.width);
      read_shared(noise_.root_dt_.data(), 0, tile, cell_scale_.data());
      const Operand columns = varying(cell_scale_.data());
      kernels_.elementwise[size_t(Op::multiply)](scale, columns, {}, cell_scale_[0].lane,
                                                 tile.width);
      scale = columns;
    }
    for (size_t c = 0; c < components_; ++c) {
      kernels_.normals(current(c), noise_.layer_widths_, scale, out + c * pitch, tile.width);
    }
  }

  void read_rows(const Tile& first, size_t rows, Pack* out, size_t row_pitch,
                 size_t pitch) override {
    if (noise_.uniform_ || !noise_.equal_columns_) {
      return Reader::read_rows(first, rows, out, row_pitch, pitch);
    }
    for (size_t done = 0; done < rows; done += kSeededRows) {
      const size_t row = first.row[0] + done;
      const size_t count = std::min(kSeededRows, rows - done);
      double scales[kSeededRows];
      for (size_t r = 0; r < count; ++r) scales[r] = noise_.root_ds(row + r) * noise_.root_dt_[0];
      for (size_t c = 0; c < components_; ++c) {
        kernels_.normal_rows(noise_.key_, noise_.first_path_ + first.path[0], row, std::uint32_t(c),
                             noise_.layer_widths_, scales, out + done * row_pitch + c * pitch,
                             row_pitch, count, first.width);
      }
    }
  }

 private:
  Streams& current(size_t component) { return streams_[component * kSeededRows + ahead_]; }

  void set_row_scale(const Tile& tile) {
    const double column_scale = noise_.equal_columns_ ? noise_.root_dt_[0] : 1.0;
    if (!tile.one_path()) {
      row_scale_ = splat(noise_.root_ds(tile.row[0]) * column_scale);
      return;
    }
    for (size_t k = 0; k < kLanes; ++k) {
      row_scale_.lane[k] = tile.count[k] > 0 ? noise_.root_ds(tile.row[k]) * column_scale : 0.0;
    }
  }

  void seed(const Tile& tile, size_t component, Streams& streams) const {
    kernels_.seed(streams, noise_.key_, noise_.first_path_, tile.path, tile.row,
                  std::uint32_t(component));
  }

  // A pack of paths is seeded a few rows at a time.
  void start(const Tile& tile) {
    set_row_scale(tile);
    if (tile.one_path()) {
      ahead_ = kSeededRows - 1;
      for (size_t c = 0; c < components_; ++c) seed(tile, c, current(c));
    } else if (++ahead_ == kSeededRows || tile.path[0] != path_ || tile.row[0] != row_ + ahead_) {
      path_ = tile.path[0];
      row_ = tile.row[0];
      ahead_ = 0;
      for (size_t c = 0; c < components_; ++c) {
        kernels_.seed_rows(&current(c), noise_.key_, noise_.first_path_ + path_, row_,
                           std::uint32_t(c));
      }
    }
  }

  // Starts the lanes that stand at column 0 and leaves the others where they are.
  void start_single_lanes(const Tile& tile) {
    ahead_ = kSeededRows - 1;
    for (size_t k = 0; k < kLanes; ++k) {
      if (tile.column[k] != 0 || tile.count[k] == 0) continue;
      set_row_scale(tile);
      for (size_t c = 0; c < components_; ++c) {
        Streams fresh;
        seed(tile, c, fresh);
        for (size_t w = 0; w < 2; ++w) current(c).word[w][k] = fresh.word[w][k];
      }
    }
  }

  const BrownianNoise& noise_;
  const Kernels& kernels_;
  size_t components_;
  std::vector<Streams> streams_;  // per component, for the rows of path_ from row_ on
  std::uint64_t path_ = 0;
  std::uint64_t row_ = 0;
  size_t ahead_ = kSeededRows - 1;  // how far the current row is past row_
  Pack row_scale_{};
  std::vector<Pack> cell_scale_;
};

BrownianNoise::BrownianNoise(std::uint64_t key, std::uint64_t first_path, size_t paths,
                             const std::vector<double>& ds, const std::vector<double>& dt,
                             size_t components, size_t rows)
    : Source({paths, checked(std::max(rows, ds.size())), dt.size(), components}),
      key_(key),
      first_path_(first_path),
      root_ds_(roots(ds)),
      root_dt_(roots(dt)),
      equal_columns_(std::ranges::all_of(dt, [&](double step) { return step == dt[0]; })),
      layer_widths_(ziggurat::layer_widths()) {}

UniformNoise::UniformNoise(std::uint64_t key, std::uint64_t first_path, Extent extent)
    : BrownianNoise(key, first_path, extent.paths, std::vector(extent.rows, 1.0),
                    std::vector(extent.columns, 1.0), extent.components) {
  uniform_ = true;
}

std::unique_ptr<Reader> BrownianNoise::reader(Worker&) const {
  return std::make_unique<RowStreams>(*this);
}

}  // namespace planesde
