#include "planesde/solve/picard.hpp"

#include <Eigen/Core>
#include <mutex>

#include "planesde/euler/sweep.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {
namespace {

using Row = Eigen::Map<Eigen::ArrayXd>;

// An Iteration holds one thread's two latest iterates, for one group at a time.
class Iteration {
 public:
  Iteration(const System& system, const Source& noise, const Plan& plan)
      : system_(system),
        previous_({std::min(plan.group_size, plan.paths), system.rows + 1, system.columns + 1,
                   system.states()}),
        current_(previous_.extent()),
        sweeper_(system, {{&noise, &previous_}, &current_, nullptr}, plan) {}

  // The first iterate solves the equation without coefficients.
  void start(Group group, Worker& worker) {
    previous_.start_at_path(group.first);
    current_.start_at_path(group.first);
    for (size_t path = group.first; path < group.first + group.size; ++path) {
      for_each_row(worker, [&](size_t i, size_t k) {
        const Eigen::Map<const Eigen::ArrayXd> axis(system_.t_axis[k].data(), length());
        row(previous_, path, i, k) = axis + (system_.s_axis[k][i] - system_.s_axis[k][0]);
      });
    }
  }

  void iterate(Group group, Worker& worker) { sweeper_.run(group, worker); }

  // Makes the new iterate of a path the previous one, and returns how far it moved.
  double accept(size_t path, Worker& worker) {
    double move = 0.0;
    for_each_row(worker, [&](size_t i, size_t k) {
      Row before = row(previous_, path, i, k);
      Row now = row(current_, path, i, k);
      move = std::max(move, (now - before).abs().maxCoeff());
      before = now;
    });
    return move;
  }

  void write(size_t path, Sink& sink) const {
    Tile tile;
    tile.set_paths(path);
    tile.cover(1, 0, system_.columns + 1);
    std::vector<Operand> states(sink.components());
    for (size_t i = 0; i <= system_.rows; ++i) {
      if (!sink.wants(i, i)) continue;
      tile.set_rows(i);
      for (size_t k = 0; k < states.size(); ++k) {
        states[k] = {current_.view().at(path, i, 0, system_.states() - states.size() + k), 1};
      }
      sink.write(tile, states.data());
    }
  }

 private:
  Eigen::Index length() const { return Eigen::Index(system_.columns + 1); }

  Row row(const Array& field, size_t path, size_t i, size_t state) const {
    return {field.view().at(path, i, 0, state), length()};
  }

  template <class Visit>
  void for_each_row(Worker& worker, Visit visit) const {
    for (size_t k = 0; k < system_.states(); ++k) {
      for (size_t i = 0; i <= system_.rows; ++i) {
        visit(i, k);
        worker.spend(system_.columns + 1);
      }
    }
  }

  const System& system_;
  Array previous_, current_;
  Sweeper sweeper_;
};

}  // namespace

std::vector<double> picard(const System& system, const Source& noise, double tolerance,
                           size_t max_iterations, Sink& nodes, Control& control) {
  std::vector<double> residuals;
  std::mutex mutex;
  const Plan plan = plan_for(system, {{&noise}}, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    Iteration iteration(system, noise, plan);
    std::vector<double> moves;
    while (const auto group = groups.next()) {
      iteration.start(*group, worker);
      bool done[kLanes] = {};
      size_t unfinished = group->size;
      for (size_t count = 1; unfinished > 0; ++count) {
        iteration.iterate(*group, worker);
        moves.resize(std::max(moves.size(), count));
        for (size_t k = 0; k < group->size; ++k) {
          if (done[k]) continue;
          const double move = iteration.accept(group->first + k, worker);
          moves[count - 1] = std::max(moves[count - 1], move);
          if (move > tolerance && count < max_iterations) continue;
          iteration.write(group->first + k, nodes);
          done[k] = true;
          --unfinished;
        }
      }
    }
    const std::lock_guard lock(mutex);
    residuals.resize(std::max(residuals.size(), moves.size()));
    for (size_t k = 0; k < moves.size(); ++k) residuals[k] = std::max(residuals[k], moves[k]);
  });
  return residuals;
}

}  // namespace planesde
