#include "planesde/noise/sobol.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {
namespace {

size_t side(const std::vector<double>& square) { return size_t(std::sqrt(double(square.size()))); }

class Sobol final : public Source {
 public:
  Sobol(std::shared_ptr<const SobolBasis> basis, std::uint64_t key, size_t replicates,
        std::uint64_t first_path, size_t paths)
      : Source({paths, basis->rows, basis->columns, basis->components}),
        basis_(std::move(basis)),
        replicates_(replicates),
        first_path_(first_path),
        dimensions_(basis_->rank.size() * basis_->components),
        seeds_(dimensions_ * seed_pitch()) {
    // The lanes take consecutive replicates, so the first few are repeated at the end.
    for (size_t d = 0; d < dimensions_; ++d) {
      for (size_t start = 0; start < seed_pitch(); start += kLanes) {
        std::uint64_t replicate[kLanes], dimension[kLanes];
        for (size_t k = 0; k < kLanes; ++k) {
          replicate[k] = (start + k) % replicates;
          dimension[k] = d;
        }
        Streams streams;
        kernels().seed(streams, key, 0, replicate, dimension, 0);
        std::copy_n(streams.word[0], kLanes, &seeds_[d * seed_pitch() + start]);
      }
    }
  }

  std::unique_ptr<Reader> reader(Worker&) const override { return std::make_unique<Points>(*this); }
  double cost() const override { return 4; }
  bool needs_level_tiles() const override { return true; }

 private:
  size_t seed_pitch() const { return (replicates_ + kLanes - 1) / kLanes * kLanes + kLanes; }

  class Points final : public Reader {
   public:
    explicit Points(const Sobol& source)
        : source_(source),
          basis_(*source.basis_),
          kernels_(kernels()),
          cells_(basis_.rank.size()),
          point_(source.dimensions_),
          words_(source.dimensions_ * kLanes),
          normals_(source.dimensions_),
          ordered_(cells_),
          half_(cells_),
          increments_(source.dimensions_) {}

    void read(const Tile& tile, Pack* out, size_t pitch) override {
      if (path_ != tile.path[0]) {
        path_ = tile.path[0];
        make(path_);
      }
      const Pack* from = &increments_[tile.row[0] * basis_.columns + tile.column[0]];
      for (size_t c = 0; c < basis_.components; ++c) {
        std::copy_n(from + c * cells_, tile.width, out + c * pitch);
      }
    }

   private:
    // A Sobol point is the exclusive or of the direction numbers of the set bits of its index, so
    // only the bits that change are applied. Idle lanes may lie beyond the last point, where there
    // are no direction numbers, so the index wraps around.
    void go_to(std::uint64_t index) {
      index &= (std::uint64_t(1) << basis_.directions.size()) - 1;
      for (std::uint64_t bits = index ^ index_; bits != 0; bits &= bits - 1) {
        const auto& direction = basis_.directions[size_t(std::countr_zero(bits))];
        for (size_t d = 0; d < point_.size(); ++d) point_[d] ^= direction[d];
      }
      index_ = index;
    }

    // Computes the increments leftᵀ Z right of the pack of paths from `path` on.
    void make(std::uint64_t path) {
      const std::uint64_t first = source_.first_path_ + path;
      const std::uint64_t replicates = source_.replicates_;
      for (size_t k = 0; k < kLanes; ++k) {
        go_to((first + k) / replicates);
        for (size_t d = 0; d < point_.size(); ++d) words_[d * kLanes + k] = point_[d];
      }
      kernels_.sobol_normals(words_.data(), &source_.seeds_[first % replicates],
                             source_.seed_pitch(), normals_.data(), normals_.size());

      const size_t a = side(basis_.left), b = side(basis_.right);
      for (size_t c = 0; c < basis_.components; ++c) {
        for (size_t e = 0; e < cells_; ++e) {
          ordered_[e] = normals_[basis_.rank[e] * basis_.components + c];
        }
        for (size_t i = 0; i < a; ++i) {
          kernels_.combine(&ordered_[i * b], 1, basis_.right.data(), &half_[i * b], b);
        }
        for (size_t j = 0; j < b; ++j) {
          kernels_.combine(&half_[j], b, basis_.left.data(), &increments_[c * cells_ + j], a);
        }
      }
    }

    const Sobol& source_;
    const SobolBasis& basis_;
    const Kernels& kernels_;
    size_t cells_;
    std::uint64_t path_ = UINT64_MAX;  // the first path in increments_
    std::uint64_t index_ = 0;          // of point_
    std::vector<std::uint32_t> point_;
    std::vector<std::uint64_t> words_;
    std::vector<Pack> normals_;     // by dimension
    std::vector<Pack> ordered_;     // Z
    std::vector<Pack> half_;        // Z right
    std::vector<Pack> increments_;  // leftᵀ Z right, for each component
  };

  std::shared_ptr<const SobolBasis> basis_;
  size_t replicates_;
  std::uint64_t first_path_;
  size_t dimensions_;
  std::vector<std::uint64_t> seeds_;
};

}  // namespace

std::shared_ptr<Source> sobol(std::shared_ptr<const SobolBasis> basis, std::uint64_t key,
                              size_t replicates, std::uint64_t first_path, size_t paths) {
  const size_t cells = basis->rows * basis->columns;
  const size_t bits = basis->directions.size();
  const size_t a = side(basis->left), b = side(basis->right);
  const auto complete = [&](const auto& each) { return each.size() == cells * basis->components; };
  require(a * a == basis->left.size() && b * b == basis->right.size() && a * b == cells &&
              cells > 0 && basis->rank.size() == cells && std::ranges::max(basis->rank) < cells &&
              std::ranges::all_of(basis->directions, complete),
          "The parts of a Sobol basis do not fit its cells.");
  require(replicates > 0 && paths > 0 && bits <= 32 &&
              (((first_path + paths - 1) / replicates) >> bits) == 0,
          "There are too few direction numbers for these paths.");
  return std::make_shared<Sobol>(std::move(basis), key, replicates, first_path, paths);
}

}  // namespace planesde
