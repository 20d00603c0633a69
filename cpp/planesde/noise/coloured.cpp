#include "planesde/noise/coloured.hpp"

#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

class SlabReader final : public Reader {
 public:
  SlabReader(const Source& normals, const Colouring& colouring, Worker& worker)
      : colouring_(colouring),
        worker_(worker),
        reader_(normals.reader(worker)),
        components_(normals.extent().components),
        pitch_(colouring.pieces() + 1),
        normals_(components_ * colouring.normals),
        upper_(components_ * pitch_),
        lower_(components_ * pitch_),
        spectrum_(colouring.length / 2 + 1),
        channel_(colouring.length) {
    fft_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    fft_.SetFlag(Eigen::FFT<double>::Unscaled);
  }

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    const size_t row = tile.row[0];
    const size_t columns = colouring_.columns;
    if (tile.column[0] == 0) start_row(tile);
    const size_t skipped = skipped_cells(row);
    for (size_t c = 0; c < components_; ++c) {
      const Pack *upper = &upper_[c * pitch_], *lower = &lower_[c * pitch_];
      size_t column = (tile.column[0] + skipped) % columns;
      for (size_t j = 0; j < tile.width; ++j, column = column + 1 < columns ? column + 1 : 0) {
        const size_t position = 2 * column + 1 - row % 2;
        const size_t a = colouring_.first[position], b = colouring_.second[position];
        Pack sum;
        for (size_t k = 0; k < kLanes; ++k) {
          sum.lane[k] =
              (upper[a].lane[k] + upper[b].lane[k]) + (lower[a].lane[k] + lower[b].lane[k]);
        }
        out[c * pitch + j] = sum;
      }
    }
  }

 private:
  // Returns how many cells at the left of a row lie outside its span.
  size_t skipped_cells(size_t row) const {
    if (colouring_.narrows) return (row + 1) / 2;
    return colouring_.walls ? row % 2 : 0;
  }

  // Puts the slab of the tile's row in upper_, and the slab before it in lower_.
  void start_row(const Tile& tile) {
    const size_t lanes = kLanes - size_t(std::ranges::count(tile.count, 0));
    const size_t row = tile.row[0];
    if (row == 0) {
      std::ranges::fill(upper_, Pack{});
    } else if (slab_.path[0] != tile.path[0] || slab_.row[0] + 1 != row || lanes_ != lanes) {
      draw(tile.path[0], lanes, row - 1);
    }
    std::swap(lower_, upper_);
    draw(tile.path[0], lanes, row);
  }

  // Draws the pieces of slab `row` into upper_.
  void draw(size_t path, size_t lanes, size_t row) {
    const size_t count = colouring_.normals;
    slab_.set_paths(path);
    slab_.set_rows(row);
    lanes_ = lanes;
    slab_.cover(lanes, 0, count);
    reader_->read(slab_, normals_.data(), count);
    for (size_t c = 0; c < components_; ++c) {
      const Pack* normals = &normals_[c * count];
      Pack* pieces = &upper_[c * pitch_];
      if (colouring_.factor.empty()) {
        for (size_t lane = 0; lane < lanes; ++lane) transform(normals, lane, pieces);
        continue;
      }
      const auto dot = kernels().fold[size_t(Reduction::sum)];
      for (size_t piece = 0; piece + 1 < pitch_; ++piece) {
        pieces[piece] = Pack{};
        dot(varying(normals), &colouring_.factor[piece * count], pieces[piece], count);
      }
    }
    worker_.spend(components_ * (colouring_.factor.size() + 32 * lanes * pitch_));
  }

  // Computes the pieces of one lane by circulant embedding. See Colouring for the formula.
  void transform(const Pack* normals, size_t lane, Pack* pieces) {
    const size_t length = colouring_.length;
    const size_t channels = colouring_.channels;
    for (size_t c = 0; c < channels; ++c) {
      std::ranges::fill(spectrum_, 0.0);
      for (size_t k = 0; k < colouring_.frequencies.size(); ++k) {
        const double x = normals[2 * k].lane[lane], y = normals[2 * k + 1].lane[lane];
        const auto a = colouring_.amplitudes[k * channels + c];
        spectrum_[colouring_.frequencies[k]] +=
            std::complex(a.real() * x - a.imag() * y, a.real() * y + a.imag() * x);
      }
      spectrum_.front().imag(0);
      if (length % 2 == 0) spectrum_.back().imag(0);
      fft_.inv(channel_.data(), spectrum_.data(), Eigen::Index(length));
      for (size_t j = 0; j < length; ++j) pieces[c * length + j].lane[lane] = channel_[j];
    }
  }

  const Colouring& colouring_;
  Worker& worker_;
  std::unique_ptr<Reader> reader_;
  size_t components_;
  size_t pitch_;      // packs in a slab, for each component
  size_t lanes_ = 0;  // that are busy in slab_
  std::vector<Pack> normals_;
  std::vector<Pack> upper_, lower_;  // each slab ends with a zero, for the missing piece
  Tile slab_;                        // the one in upper_
  Eigen::FFT<double> fft_;
  std::vector<std::complex<double>> spectrum_;
  std::vector<double> channel_;
};

class Coloured final : public Source {
 public:
  Coloured(Extent extent, std::shared_ptr<const Source> normals,
           std::shared_ptr<const Colouring> colouring)
      : Source(extent), normals_(std::move(normals)), colouring_(std::move(colouring)) {}

  std::unique_ptr<Reader> reader(Worker& worker) const override {
    return std::make_unique<SlabReader>(*normals_, *colouring_, worker);
  }
  double cost() const override {
    const size_t work = 4 * colouring_->pieces() + colouring_->factor.size() / kLanes;
    return double(work) / double(extent().columns);
  }
  bool needs_level_tiles() const override { return true; }

 private:
  std::shared_ptr<const Source> normals_;
  std::shared_ptr<const Colouring> colouring_;
};

}  // namespace

std::shared_ptr<Source> coloured(std::shared_ptr<const Source> normals,
                                 std::shared_ptr<const Colouring> colouring) {
  const Colouring& own = *colouring;
  Extent extent = normals->extent();
  require(own.normals > 0 && extent.columns == own.normals && own.columns > 0,
          "A slab needs one row of normals.");
  require(!own.factor.empty() || (own.length > 1 && 2 * own.frequencies.size() == own.normals &&
                                  own.amplitudes.size() == own.frequencies.size() * own.channels &&
                                  std::ranges::max(own.frequencies) <= own.length / 2),
          "Each pair of normals needs a frequency, and an amplitude for each channel.");
  for (const auto* pieces : {&own.first, &own.second}) {
    require(pieces->size() == 2 * own.columns && std::ranges::max(*pieces) <= own.pieces(),
            "Each position needs two of the pieces.");
  }
  extent.columns = own.columns;
  return std::make_shared<Coloured>(extent, std::move(normals), std::move(colouring));
}

}  // namespace planesde
