#include "planesde/diamond/source_rows.hpp"

#include "planesde/runtime/dispatch.hpp"

namespace planesde {

SourceRows::SourceRows(const Stencil& stencil, const SweepIO& io, size_t width, size_t rows,
                       size_t columns, Worker& worker)
    : step_(std::min(width, kLanes)),
      columns_(columns),
      // The spare pack keeps the groups out of each other's cache sets.
      group_pitch_((width == 1 ? (rows + kLanes - 1) / kLanes : rows) * columns + 1),
      pitch_(group_pitch_ * (width / step_)) {
  size_t component = 0;
  for (const Source* source : io.sources) {
    const size_t input = 3 * stencil.fields() + component;
    const size_t count = source->extent().components;
    if (stencil.cell.reads(input, count) || stencil.node.reads(input, count)) {
      feeds_.push_back({source->reader(worker), source->extent(), components_.size()});
      for (size_t c = 0; c < count; ++c) components_.push_back(component + c);
    }
    component += count;
  }
  storage_.resize(components_.size() * pitch_);
  views_.resize(components_.size());
  block_.resize(width == 1 ? components_.size() * kBlock : 0);
}

void SourceRows::load(Group group, size_t first_row, size_t rows, size_t columns) {
  for (const Feed& feed : feeds_) {
    if (point_to(feed, group, first_row)) continue;
    if (step_ == 1) {
      load_single(feed, group.first, first_row, rows, columns);
      continue;
    }
    Tile tile;
    for (size_t done = 0; done < group.size; done += kLanes) {
      Pack* out = &storage_[feed.first * pitch_ + done / kLanes * group_pitch_];
      tile.set_paths(group.first + done);
      tile.cover(std::min(kLanes, group.size - done), 0, columns);
      tile.set_rows(first_row);
      feed.reader->read_rows(tile, rows, out, columns_, pitch_);
    }
  }
}

void SourceRows::load_part(Group group, size_t row, size_t column, size_t count) {
  Tile tile;
  tile.set_paths(group.first);
  tile.set_rows(row);
  tile.cover(group.size, column, count);
  for (const Feed& feed : feeds_) {
    if (!point_to(feed, group, row)) {
      feed.reader->read(tile, &storage_[feed.first * pitch_], pitch_);
      continue;
    }
    for (size_t c = 0; c < feed.extent.components; ++c) {
      views_[feed.first + c].data += column * kLanes;
    }
  }
}

// Sets the views of a feed, and returns whether they are the source's own memory.
bool SourceRows::point_to(const Feed& feed, Group group, size_t first_row) {
  const Pack* in_place = step_ == 1 ? nullptr : feed.reader->in_place(group.first, first_row);
  const Extent& all = feed.extent;
  const size_t row = all.components * all.columns * kLanes;
  for (size_t c = 0; c < all.components; ++c) {
    const Pack* own = &storage_[(feed.first + c) * pitch_];
    views_[feed.first + c] = in_place != nullptr
                                 ? View{in_place[c * all.columns].lane, row, row * all.rows}
                                 : View{own->lane, columns_ * step_, group_pitch_ * kLanes};
  }
  return in_place != nullptr;
}

// Draws kLanes rows at once, one in each lane.
void SourceRows::load_single(const Feed& feed, size_t path, size_t first_row, size_t rows,
                             size_t columns) {
  Tile tile;
  for (size_t row = 0; row < rows; row += kLanes) {
    for (size_t k = 0; k < kLanes; ++k) {
      tile.path[k] = path;
      tile.row[k] = first_row + row + k;
    }
    for (size_t column = 0; column < columns; column += kBlock) {
      tile.cover(std::min(kLanes, rows - row), column, std::min(kBlock, columns - column));
      feed.reader->read(tile, block_.data(), kBlock);
      for (size_t c = 0; c < feed.extent.components; ++c) {
        double* runs[kLanes];
        for (size_t k = 0; k < kLanes; ++k) {
          runs[k] = const_cast<double*>(at(feed.first + c, row + k, column));
        }
        kernels().deinterleave(block_[c * kBlock].lane, runs, 1, tile.width);
      }
    }
  }
}

}  // namespace planesde
