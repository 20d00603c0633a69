#include "planesde/diamond/diamonds.hpp"

#include <cstring>

#include "planesde/diamond/front_stepper.hpp"
#include "planesde/diamond/source_rows.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

// Noise comes a row at a time, so the grid is swept in bands whose noise is loaded first. A front
// of a band is one block.
constexpr size_t kPacksPerFront = 32;

// A DiamondSweep is one thread's workspace.
//
// Node (k, j) of a band lies on the band's front k + j, and has the position k - j + columns in the
// FrontStepper. The first node to take a position lies on the band's lower or left edge, and the
// last one on its upper or right edge.
class DiamondSweep {
 public:
  DiamondSweep(const Diamonds& system, const SweepIO& io, size_t width, Worker& worker)
      : system_(system),
        io_(io),
        kernels_(kernels()),
        worker_(worker),
        width_(width),
        columns_(system.columns),
        band_(std::min(system.rows / 2 * 2 + 2, rows_per_band(system.stencil, width))),
        stepper_(system.stencil, width, band_ + columns_,
                 system.row_values.size() + system.column_values.size()),
        sources_(system.stencil, io, width, band_, columns_, worker),
        block_(stepper_.points_per_block() * width / kLanes),
        gathered_(sources_.components().size() * block_),
        backwards_(system.column_values),
        operands_(io.nodes == nullptr ? 0 : io.nodes->components()) {
    for (auto& values : backwards_) std::ranges::reverse(values);
    for (size_t k = 0; k < sources_.components().size(); ++k) {
      stepper_.bind_source(sources_.components()[k], varying(&gathered_[k * block_]));
      only_added_.push_back(stepper_.only_added(sources_.components()[k]));
    }
  }

  // Each node is added into all beyond it, so the last one shows any NaN or infinity.
  __attribute__((flatten)) void run(Group group) {
    sweep(group, false);
    for (size_t path = 0; path < group.size; ++path) {
      if (io_.is_done(group.first + path, 1)) continue;
      if (!stepper_.not_finite(ptrdiff_t(last_band_), 1, path)) continue;
      sweep({group.first + path, 1}, true);
      throw BlowUp(group.first + path, system_.rows, columns_, 0);  // a callback that varies
    }
  }

 private:
  static size_t rows_per_band(const Stencil& stencil, size_t width) {
    return width == 1 || stencil.calls() ? 8 * kPacksPerFront : kPacksPerFront;
  }

  // Sweeps a group band by band. If `locating`, it writes nothing, and throws at the first node
  // that is not finite.
  void sweep(Group group, bool locating) {
    group_ = group;
    for (size_t field = 0; field < system_.stencil.fields(); ++field) {
      for (size_t j = 0; j <= columns_; ++j) {
        stepper_.fill(field, ptrdiff_t(columns_ - j), system_.t_axis[field][j]);
      }
    }
    last_band_ = 0;
    if (!locating) choose_rows(0, 0, 0);
    for (size_t j = 0; !kept_rows_.empty() && j <= columns_; ++j) keep(j);
    write_rows(0);
    for (size_t first = 0; first < system_.rows; first += band_) {
      if (first > 0) stepper_.move_down(band_, columns_ + 1);
      last_band_ = std::min(band_, system_.rows - first);
      sweep_band(first, last_band_, locating);
      if (io_.is_done(group.first, group.size)) return;
    }
  }

  // Sweeps the `rows` rows of cells from row `first` on.
  void sweep_band(size_t first, size_t rows, bool locating) {
    for (size_t field = 0; field < system_.stencil.fields(); ++field) {
      for (size_t k = 1; k <= rows; ++k) {
        stepper_.fill(field, ptrdiff_t(columns_ + k), system_.s_axis[field][first + k]);
      }
    }
    if (columns_ > 0) sources_.load(group_, first, rows, columns_);
    if (!locating) choose_rows(first, 1, rows);
    keep(1);
    const size_t block = stepper_.points_per_block();
    for (size_t front = 2; front <= rows + columns_; ++front) {
      const size_t low = front > columns_ ? front - columns_ : 1, end = std::min(rows + 1, front);
      for (size_t k = low; k < end; k += block) {
        advance(first, k, front - k, std::min(block, end - k), locating);
      }
      keep(front);
    }
    write_rows(first);
  }

  // Computes n nodes of a front, from node (k, j) on, in the band that starts at row `first`. Along
  // a front k rises and j falls, so the noise is gathered from n different rows.
  void advance(size_t first, size_t k, size_t j, size_t n, bool locating) {
    const size_t groups = (group_.size + kLanes - 1) / kLanes;
    for (size_t c = 0; c < sources_.components().size(); ++c) {
      const double* from = sources_.at(c, k - 1, j - 1);
      const size_t stride = sources_[c].row_pitch - std::min(width_, kLanes);
      Pack* to = &gathered_[c * block_];
      if (width_ == 1) {
        for (size_t p = 0; p < n; ++p) to[p / kLanes].lane[p % kLanes] = from[p * stride];
      } else if (only_added_[c]) {
        stepper_.bind_scattered(sources_.components()[c],
                                {from, stride, sources_[c].group_pitch, groups});
      } else {
        kernels_.pick(from, stride, sources_[c].group_pitch, groups, to, width_ / kLanes, n);
      }
    }
    size_t table = 0;
    for (const auto& values : system_.row_values) {
      stepper_.bind_table(table++, &values[first + k - 1], n);
    }
    for (const auto& values : backwards_) stepper_.bind_table(table++, &values[columns_ - j], n);
    stepper_.start_front(first + k + j - 2);

    const auto position = ptrdiff_t(k + columns_ - j);
    const bool read_again = first + k + j < system_.rows + columns_;
    stepper_.step(position, n, group_.size, read_again, [](const Operand*) {});
    worker_.tick(n * group_.size, cost_);
    if (!locating) return;
    if (const auto place = stepper_.not_finite(position, n, 0)) {
      throw BlowUp(group_.first, first + k + place->point, j - place->point, place->field);
    }
  }

  // A sink takes whole rows, so the rows that it wants of a band are collected front by front.
  void choose_rows(size_t first, size_t low, size_t high) {
    if (io_.nodes == nullptr || !io_.nodes->wants(first + low, first + high)) return;
    for (size_t k = low; k <= high; ++k) {
      if (io_.nodes->wants(first + k, first + k)) kept_rows_.push_back(k);
    }
    kept_.resize(std::max(kept_.size(), kept_rows_.size() * operands_.size() * pitch()));
  }

  size_t pitch() const { return (columns_ + 1) * width_ + kLanes; }

  // Copies the nodes of this front that lie in the chosen rows.
  void keep(size_t front) {
    for (size_t c = 0; c < operands_.size(); ++c) {
      const size_t field = system_.stencil.fields() - operands_.size() + c;
      for (size_t r = 0; r < kept_rows_.size() && kept_rows_[r] <= front; ++r) {
        const size_t j = front - kept_rows_[r];
        if (j > columns_) continue;
        const double* from = stepper_.point(field, ptrdiff_t(kept_rows_[r] + columns_ - j));
        double* to = &kept_[(r * operands_.size() + c) * pitch() + j * width_];
        if (width_ == 1) {
          *to = *from;
        } else {
          for (size_t k = 0; k < width_; k += kLanes) std::memcpy(to + k, from + k, sizeof(Pack));
        }
      }
    }
  }

  void write_rows(size_t first) {
    Tile tile;
    for (size_t r = 0; r < kept_rows_.size(); ++r) {
      tile.set_rows(first + kept_rows_[r]);
      for (size_t done = 0; done < group_.size; done += kLanes) {
        tile.set_paths(group_.first + done);
        tile.cover(std::min(kLanes, group_.size - done), 0, columns_ + 1);
        for (size_t c = 0; c < operands_.size(); ++c) {
          operands_[c] = {&kept_[(r * operands_.size() + c) * pitch() + done], width_};
        }
        io_.nodes->write(tile, operands_.data());
      }
    }
    kept_rows_.clear();
  }

  const Diamonds& system_;
  const SweepIO& io_;
  const Kernels& kernels_;
  Worker& worker_;
  size_t width_;  // doubles in a point
  size_t columns_;
  size_t band_;           // rows in a full band
  size_t last_band_ = 0;  // rows in the latest band
  size_t cost_ = system_.stencil.cost();
  FrontStepper stepper_;
  SourceRows sources_;
  size_t block_;                  // packs in a block
  std::vector<Pack> gathered_;    // a block for each component of the sources
  std::vector<char> only_added_;  // per component of the sources
  Table backwards_;               // the column values, in the order of a front
  std::vector<Operand> operands_;
  std::vector<size_t> kept_rows_;
  std::vector<double> kept_;
  Group group_{};
};

}  // namespace

void sweep(const Diamonds& system, const SweepIO& io, Control& control) {
  const size_t rows = system.rows, columns = system.columns;
  const size_t fields = system.stencil.fields();
  validate(system.stencil, io, rows + columns,
           system.row_values.size() + system.column_values.size());
  require(system.s_axis.size() == fields && all_of_length(system.s_axis, rows + 1) &&
              system.t_axis.size() == fields && all_of_length(system.t_axis, columns + 1),
          "Each field needs rows + 1 values on the s axis and columns + 1 on the t axis.");
  require(all_of_length(system.row_values, rows) && all_of_length(system.column_values, columns),
          "Row and column values need one number per row or column.");
  require(io.cells == nullptr, "Diamonds in the plane have no cell outputs.");
  for (const Source* source : io.sources) {
    require(source->extent().rows >= rows && source->extent().columns >= columns,
            "A source has fewer cells than the system.");
  }
  // The fronts of a small grid are short, so a point takes several packs of paths.
  const size_t longest = std::max<size_t>(std::min(rows, columns), 1);
  const bool small = std::max(rows, columns) <= 4 * kPacksPerFront;
  const size_t packs = small ? std::clamp<size_t>(2 * kPacksPerFront / longest, 1, 8) : 1;
  const Plan plan = plan_for(system.stencil, io, rows * columns, packs, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const ThreadIO own(io, worker);
    DiamondSweep sweep(system, own, plan.group_size, worker);
    while (const auto group = groups.next()) sweep.run(*group);
  });
}

}  // namespace planesde
