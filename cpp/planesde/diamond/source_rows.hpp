// A few whole rows of the sources, for a sweep that does not take them one row at a time.
#pragma once

#include <vector>

#include "planesde/diamond/stencil.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// For a single path an entry is a double. Otherwise it is a pack, and each pack of paths has rows
// of its own.
class SourceRows {
 public:
  // Makes room for `rows` rows of `columns` cells, for groups of `width` paths.
  SourceRows(const Stencil& stencil, const SweepIO& io, size_t width, size_t rows, size_t columns,
             Worker& worker);

  // Returns the components that the stencil reads, numbered through all sources.
  const std::vector<size_t>& components() const { return components_; }

  // Loads the first `columns` of the `rows` rows from `first_row` on.
  void load(Group group, size_t first_row, size_t rows, size_t columns);
  // Loads `count` cells of a row from `column` on, for one pack of paths. They become the first
  // columns. Such a part stays in the cache until it is used, which a long row does not.
  void load_part(Group group, size_t row, size_t column, size_t count);

  // A View locates the loaded rows of one component. Its pitches count doubles.
  struct View {
    const double* data;
    size_t row_pitch, group_pitch;
  };
  // Here `k` counts among components(), and rows count from the first one loaded.
  const View& operator[](size_t k) const { return views_[k]; }
  const double* at(size_t k, size_t row, size_t column) const {
    return views_[k].data + row * views_[k].row_pitch + column * step_;
  }

 private:
  struct Feed {
    std::unique_ptr<Reader> reader;
    Extent extent;
    size_t first;  // among components()
  };

  bool point_to(const Feed& feed, Group group, size_t first_row);
  void load_single(const Feed& feed, size_t path, size_t first_row, size_t rows, size_t columns);

  static constexpr size_t kBlock = 64;

  size_t step_;  // doubles in an entry
  size_t columns_;
  size_t group_pitch_;  // packs for one component of one pack of paths
  size_t pitch_;        // packs for one component
  std::vector<Feed> feeds_;
  std::vector<size_t> components_;
  std::vector<View> views_;
  std::vector<Pack> storage_;
  std::vector<Pack> block_;  // where load_single reads, before it transposes
};

}  // namespace planesde
