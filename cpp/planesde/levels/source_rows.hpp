// A few whole rows of the sources, for a sweep that does not take them one row at a time.
#pragma once

#include <vector>

#include "planesde/levels/stencil.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// For a single path an entry is a double. Otherwise it is a pack, and each pack of paths has rows
// of its own, `group_pitch()` doubles after those of the pack before.
class SourceRows {
 public:
  SourceRows(const Stencil& stencil, const Ports& ports, size_t width, size_t rows, size_t columns,
             Worker& worker);

  // The components that the stencil reads.
  const std::vector<size_t>& components() const { return components_; }

  // Loads the first `columns` of the `rows` rows from `first_row` on.
  void load(Group group, size_t first_row, size_t rows, size_t columns);

  // `k` counts among components(), and `row` from the first row loaded.
  const double* at(size_t k, size_t row, size_t column) const {
    return reinterpret_cast<const double*>(&storage_[k * pitch_]) +
           (row * columns_ + column) * step_;
  }
  size_t group_pitch() const { return group_pitch_ * kLanes; }

 private:
  struct Feed {
    std::unique_ptr<Reader> reader;
    size_t first, count;  // among components()
  };

  void load_single(const Feed& feed, size_t path, size_t first_row, size_t rows, size_t columns);

  static constexpr size_t kBlock = 64;

  size_t step_, columns_, group_pitch_, pitch_;
  std::vector<Feed> feeds_;
  std::vector<size_t> components_;
  std::vector<Pack> storage_, block_;
};

}  // namespace planesde
