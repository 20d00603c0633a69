// Every header path and every name of the releases bbeca80 and da1ee72. Add to this file, and never
// change what it uses. See cpp/compat/README.md.
//
// Each header comes after those that it includes, and its names are used before the next one is
// included, so a later header cannot supply them. Designated initialisers pin the names and the
// order of data members.
#include <iterator>
#include <type_traits>

#include "check.hpp"

namespace planesde {}
using namespace planesde;

namespace {

// The arguments must exist, and the linker must find them.
template <class... Things>
void use(Things... things) {
  const auto keep = [](const void* thing) { asm volatile("" : : "r"(thing) : "memory"); };
  (keep(&things), ...);
}

// Picks the overload with this signature.
template <class Signature>
void use_function(Signature* function) {
  use(function);
}
template <class Signature, class Class>
void use_member(Signature Class::* member) {
  use(member);
}

}  // namespace

#include "planesde/simd/pack.hpp"
TEST(released_pack) {
  use(kLanes, &Pack::lane, Operand{.data = nullptr, .step = 0}, varying, repeated, splat);
}

#include "planesde/program/op.hpp"
TEST(released_operations) {
  using enum Op;
  const Op released[] = {
      positive,   negative, absolute,  sign,         floor,  ceil,     trunc,    rint,     sqrt,
      cbrt,       exp,      exp2,      expm1,        log,    log2,     log10,    log1p,    sin,
      cos,        tan,      arcsin,    arccos,       arctan, sinh,     cosh,     tanh,     arcsinh,
      arccosh,    arctanh,  erf,       erfc,         add,    subtract, multiply, divide,   power,
      minimum,    maximum,  remainder, floor_divide, fmod,   arctan2,  hypot,    copysign, less,
      less_equal, equal,    not_equal, where,        muladd};
  for (size_t k = 0; k < std::size(released); ++k) CHECK(released[k] == Op(k));
#define X(name, arity) +1
  static_assert(0 PLANESDE_OPS(X) == kOpCount);
#undef X
  use(kOps, OpInfo{.name = "", .arity = 0});
}

#include "planesde/simd/kernels.hpp"
TEST(released_kernels) {
  using K = Kernels;
  use(&Streams::word, kSeededRows, Fold::sum, Fold::max, Fold::min, K::Elementwise{},
      SegmentsView{.knot{}, .value{}, .slope{}, .size{}},
      Scattered{.data{}, .stride{}, .group_pitch{}, .groups{}});
  use(&K::name, &K::seed, &K::seed_rows, &K::normals, &K::normal_rows, &K::uniforms,
      &K::sobol_normals, &K::combine, &K::elementwise, &K::fused, &K::lookup, &K::advance,
      &K::advance_rows, &K::diamond, &K::diamond_in_place, &K::pick, &K::scatter_add,
      &K::gather_add, &K::fold, &K::broadcast, &K::shift, &K::interleave, &K::deinterleave);
}

#include "planesde/runtime/dispatch.hpp"
TEST(released_dispatch) { use(available_kernels, kernels, use_kernels); }

#include "planesde/runtime/team.hpp"
TEST(released_team) {
  const Control control(default_threads(), Control::Poll{});
  use(&Control::threads_for, &Worker::next, &Worker::tick, &Worker::spend, &Worker::wait_for,
      &Worker::control, run_team);
}

#include "planesde/program/program.hpp"
TEST(released_program) {
  using Kind = Instruction::Kind;
  using B = ProgramBuilder;
  use(Value{}, Callback{}, Segments{.knot{}, .value{}, .slope{}}, Kind::lookup, Kind::call,
      Instruction{.kind = Kind::elementwise, .op{}, .index{}, .operands{}, .results{}},
      Program{.inputs{}, .registers{}, .constants{}, .code{}, .outputs{}, .tables{}, .callbacks{}},
      &Program::cost, &Program::reads, &Program::disassemble);
  use(B(1), &B::input, &B::constant, &B::apply, &B::lookup, &B::call, &B::finish);
}

#include "planesde/program/machine.hpp"
TEST(released_machine) {
  use_function<size_t(const Program&, size_t)>(block_size);
  const Program program;
  Machine(program, 1).run(1, 1, 1);
  use(&Machine::bind, &Machine::output, evaluate);
}

#include "planesde/statistics/moments.hpp"
TEST(released_moments) {
  use(MomentsView{.mean{}, .squares{}, .count{}}, merge_moments, reduce_moments, find_extremes);
}

#include "planesde/noise/ziggurat.hpp"
TEST(released_ziggurat) {
  use(ziggurat::kSlots, ziggurat::kLayers, ziggurat::layer_widths, ziggurat::uncovered);
}

#include "planesde/sweep/tile.hpp"
namespace {
// Overrides every virtual function, and leaves none that is pure.
struct Everything final : Reader, Source, Sink {
  Everything() : Source(Extent{.paths = 1, .rows = 1, .columns = 1, .components = 1}) {}
  void read(const Tile&, Pack*, size_t) override {}
  void read_rows(const Tile&, size_t, Pack*, size_t, size_t) override {}
  const Pack* in_place(size_t, size_t) const override { return nullptr; }
  std::unique_ptr<Reader> reader(Worker&) const override { return nullptr; }
  double cost() const override { return 1.0; }
  bool needs_level_tiles() const override { return true; }
  bool resampled() const override { return false; }
  size_t components() const override { return 1; }
  bool wants(size_t, size_t) const override { return true; }
  void write(const Tile&, const Operand*) override {}
  bool needs_whole_rows() const override { return false; }
  std::unique_ptr<Sink> for_thread(Worker&) const override { return nullptr; }
};
}  // namespace
TEST(released_tile) {
  use(Tile{.path{}, .row{}, .column{}, .count{}, .width{}, .level{}}, &Tile::one_path, &Tile::cover,
      &Tile::set_rows, &Tile::set_paths);
  CHECK(Everything().extent() == Extent{1, 1, 1, 1});
}

#include "planesde/sweep/plan.hpp"
TEST(released_plan) {
  use(Group{.first{}, .size{}},
      Plan{.paths{}, .cells{}, .group_size{}, .threads{}, .threads_per_path{}},
      &Plan::paths_per_task, &Groups::next, run_plan<void (*)(Groups&, Worker&)>);
}

#include "planesde/sweep/arrays.hpp"
TEST(released_arrays) {
  const ArrayView view{.data{},
                       .extent{},
                       .path_stride{},
                       .row_stride{},
                       .column_stride{},
                       .component_stride{},
                       .first_path{}};
  use(ArrayView::packed, ArrayView::planar, &ArrayView::reversed, &ArrayView::upside_down,
      &ArrayView::at, Array(view), Array(Extent{}), &Array::view, &Array::start_at_path,
      Node{.row{}, .column{}}, PointSink(view, {}), SumSink(view), read_shared);
}

#include "planesde/levels/slices.hpp"
TEST(released_slices) { const SliceSink sink(ArrayView{}, {}); }

#include "planesde/noise/brownian.hpp"
TEST(released_brownian) {
  use(BrownianNoise(1, 0, 1, {1.0}, {1.0}, 1), BrownianNoise(1, 0, 1, {1.0}, {1.0}, 1, 2),
      UniformNoise(1, 0, {1, 1, 1, 1}));
}

#include "planesde/noise/held.hpp"
TEST(released_held) {
  Control control(1);
  CHECK(held(UniformNoise(1, 0, {3, 2, 5, 1}), control)->extent() == Extent{3, 2, 5, 1});
}

#include "planesde/noise/coloured.hpp"
TEST(released_coloured) {
  use(Colouring{.normals{},
                .factor{},
                .channels{},
                .length{},
                .frequencies{},
                .amplitudes{},
                .first{},
                .second{},
                .columns{},
                .narrows{},
                .walls{}},
      &Colouring::pieces, coloured);
}

#include "planesde/noise/rearranged.hpp"
TEST(released_rearranged) { use(ByParity<double>{}, rearranged, scaled_at_ends); }

#include "planesde/noise/sobol.hpp"
TEST(released_sobol) {
  use(SobolBasis{.rows{}, .columns{}, .components{}, .left{}, .right{}, .rank{}, .directions{}},
      sobol);
}

#include "planesde/noise/resample.hpp"
TEST(released_resample) {
  using In = std::shared_ptr<const Source>;
  using Out = std::shared_ptr<Source>;
  using Map = std::shared_ptr<const Merging>;
  use(Factor{.rows{}, .columns{}},
      Merging{.columns{}, .bands{}, .patterns{}, .coarse_scale{}, .row_weight{}, .column_weight{}},
      Merging::of);
  use_function<Out(In, Factor)>(coarsened);
  use_function<Out(In, Map)>(coarsened);
  use_function<Out(In, In, Factor)>(refined);
  use_function<Out(In, In, Map)>(refined);
  use_function<Out(In, In, Map)>(mirrored);
}

#include "planesde/noise/rows.hpp"
TEST(released_rows) {
  use(RowOf{.path{}, .lanes{}, .row{}, .one_path{}}, RowOf::tile, &RowOf::at, &RowOf::entries,
      &RowOf::place, &Rows::operator[], &BandWindow::read);
}

#include "planesde/noise/resample_readers.hpp"
TEST(released_resample_readers) {
  use(kMostKept, straddles, rows_worth_keeping, &CoarseReader::sums, &CoarseReader::pitch,
      &CoarseReader::fine, &FineReader::read);
}

#include "planesde/sweep/system.hpp"
TEST(released_system) {
  const Everything source;
  CHECK(Ports{.sources = {&source}, .nodes{}, .cells{}}.needs_level_tiles());
  static_assert(std::is_constructible_v<ThreadPorts, const Ports&, Worker&>);
  use(Table{},
      System{.program{},
             .rows{},
             .columns{},
             .s_axis{},
             .t_axis{},
             .row_values{},
             .column_values{},
             .cell_values{}},
      &System::states, &System::cell_outputs, require, all_of_length, BlowUp(0, 0, 0, 0),
      &BlowUp::path, &BlowUp::row, &BlowUp::column, &BlowUp::state);
  use_function<void(const System&, const Ports&)>(validate);
}

#include "planesde/sweep/stepper.hpp"
TEST(released_stepper) {
  static_assert(std::is_constructible_v<Stepper, const System&, const Ports&, size_t, Worker&>);
  use_function<size_t(const System&)>(block_size);
  use_member<void(size_t)>(&Stepper::start_row);
  use_member<void(size_t, size_t)>(&Stepper::start_row);
  use(&Stepper::step, &Stepper::finish_row, &Stepper::write_nodes);
}

#include "planesde/sweep/row_sweep.hpp"
TEST(released_row_sweep) { use(skewed_block_size, sweep_rows); }

#include "planesde/sweep/path_sweep.hpp"
TEST(released_path_sweep) {
  static_assert(std::is_constructible_v<PathSweep, const System&, const Ports&, Worker&>);
  use(&PathSweep::run, &PathSweep::locate_blow_up);
}

#include "planesde/sweep/short_sweep.hpp"
TEST(released_short_sweep) {
  static_assert(std::is_constructible_v<ShortSweep, const System&, const Ports&, size_t, Worker&>);
  use(ShortSweep::packs_for, &ShortSweep::run);
}

#include "planesde/sweep/sweep.hpp"
TEST(released_sweep) {
  static_assert(std::is_constructible_v<Sweeper, const System&, Ports, const Plan&>);
  use(&Sweeper::run);
  use_function<void(const System&, const Source&, Sink*, Sink*, Control&)>(sweep);
  use_function<void(const System&, const Ports&, Control&)>(sweep);
  const UniformNoise noise(1, 0, {3, 2, 5, 1});
  const Control control(1);
  CHECK(plan_for(System{}, noise, control).paths == 3);       // as in bbeca80
  CHECK(plan_for(System{}, {{&noise}}, control).paths == 3);  // as in da1ee72
}

#include "planesde/levels/stencil.hpp"
TEST(released_stencil) {
  use(Stencil{.cell{}, .node{}, .carried{}, .states{}, .level_values{}}, Stencil::kTerms,
      Stencil::kLast, &Stencil::fields, &Stencil::cell_outputs, &Stencil::cost, &Stencil::calls);
  use_function<void(const Stencil&, const Ports&, size_t, size_t)>(validate);
}

#include "planesde/levels/diamonds.hpp"
TEST(released_diamonds) {
  use(Diamonds{
      .stencil{}, .rows{}, .columns{}, .s_axis{}, .t_axis{}, .row_values{}, .column_values{}});
  use_function<void(const Diamonds&, const Ports&, Control&)>(sweep);
}

#include "planesde/levels/source_rows.hpp"
TEST(released_source_rows) {
  using S = SourceRows;
  static_assert(
      std::is_constructible_v<S, const Stencil&, const Ports&, size_t, size_t, size_t, Worker&>);
  use(&S::components, &S::load, &S::load_part, &S::operator[], &S::at,
      S::View{.data{}, .row_pitch{}, .group_pitch{}});
}

#include "planesde/levels/level_stepper.hpp"
TEST(released_level_stepper) {
  using L = LevelStepper;
  const Stencil stencil{};
  L(stencil, 1, 1, 0).start_level(0);
  use(&L::points_per_block, &L::point, &L::fill, &L::move_down, &L::bind_source, &L::only_added,
      &L::bind_scattered, &L::bind_table, &L::step<void (*)(const Operand*)>, &L::not_finite,
      L::Place{.point{}, .field{}});
  use_function<Plan(const Stencil&, const Ports&, size_t, size_t, const Control&)>(plan_for);
}

#include "planesde/levels/strip.hpp"
TEST(released_strip) {
  const Strip strip{.stencil{},
                    .cells{},
                    .spans = {Span{.first{}, .count{}}},
                    .periodic{},
                    .margin{},
                    .initial{},
                    .ends{},
                    .position_values{},
                    .offsets{},
                    .mirrored{},
                    .repeats = 2};
  CHECK(strip.levels() == 3);
  use(&Strip::columns, &Strip::entry);
  use_function<void(const Strip&, const Ports&, Control&)>(sweep);
  use_function<void(const Strip&, const Strip&, const std::vector<const Source*>&, Sink&,
                    Control&)>(adjoint);
}

#include "planesde/derivative/adjoint.hpp"
TEST(released_adjoint) {
  use_function<void(const System&, const System&, const Source&, Sink*, Sink*, Control&)>(adjoint);
  use_function<void(const System&, const System&, const std::vector<const Source*>&, Sink*, Sink*,
                    Control&)>(adjoint);
}

#include "planesde/derivative/series.hpp"
TEST(released_series) {
  static_assert(std::is_constructible_v<PicardSeries, ArrayView, size_t, size_t, Control&>);
  use(&PicardSeries::next, &PicardSeries::remainder);
}

#include "planesde/solve/euler.hpp"
TEST(released_euler) { use(Coefficient{}, euler_system); }

#include "planesde/solve/picard.hpp"
TEST(released_picard) { use(picard); }

#include "planesde/solve/wave.hpp"
TEST(released_wave) {
  use(WaveSystem{.program{},
                 .boundary{},
                 .cells{},
                 .levels{},
                 .margin{},
                 .initial{},
                 .row_values{},
                 .column_values{}},
      Boundary::free, Boundary::periodic, Boundary::dirichlet, solve_wave);
}

#include "planesde/statistics/functional.hpp"
TEST(released_functional) {
  static_assert(std::is_constructible_v<FunctionalSink, const Functional&, ArrayView>);
  use(Read{.component{}, .by_row{}, .by_column{}},
      Stage{.program{},
            .folds{},
            .stores{},
            .reads{},
            .earlier{},
            .row_values{},
            .column_values{},
            .row_weights{},
            .column_weights{}},
      Functional{.rows{}, .columns{}, .components{}, .streamed{}, .later{}, .kept{}},
      &Functional::results, &Functional::stored);
}
