#include <map>

#include "bindings/sinks.hpp"

namespace planesde::bindings {

void bind_functional(py::module_& module) {
  using Reads = std::vector<std::tuple<size_t, Input, Input>>;
  py::class_<Stage>(module, "Stage")
      .def(py::init([](const Program& program, const std::vector<std::string>& folds,
                       const std::vector<size_t>& stores, const Reads& reads,
                       const std::vector<size_t>& earlier, const std::array<Arrays, 2>& tables,
                       const std::array<Input, 2>& weights,
                       const std::vector<std::pair<std::string, size_t>>& lines) {
             Stage stage{.program = program,
                         .folds = {},
                         .stores = stores,
                         .reads = {},
                         .earlier = earlier,
                         .row_values = to_table(tables[0]),
                         .column_values = to_table(tables[1]),
                         .row_weights = to_vector(weights[0]),
                         .column_weights = to_vector(weights[1])};
             const std::map<std::string, Reduction> named{
                 {"sum", Reduction::sum}, {"max", Reduction::max}, {"min", Reduction::min}};
             for (const std::string& name : folds) stage.folds.push_back(named.at(name));
             for (const auto& [name, first] : lines) stage.lines.push_back({named.at(name), first});
             for (const auto& [component, by_row, by_column] : reads) {
               stage.reads.push_back(
                   {component, to_vector<size_t>(by_row), to_vector<size_t>(by_column)});
             }
             return stage;
           }),
           "program"_a, "reductions"_a, "stores"_a, "reads"_a, "earlier"_a, "tables"_a, "weights"_a,
           "lines"_a);

  py::class_<Functional>(module, "Functional")
      .def(py::init([](size_t rows, size_t columns, size_t components,
                       const std::optional<Stage>& streamed, const std::vector<Stage>& later,
                       const std::optional<Pairs>& kept, bool stops_early) {
             Functional functional{rows,  columns,      components, streamed,
                                   later, std::nullopt, stops_early};
             if (kept) functional.kept = to_nodes(*kept);
             return functional;
           }),
           "rows"_a, "columns"_a, "components"_a, "streamed"_a, "later"_a, "kept"_a,
           "stops_early"_a);
}

}  // namespace planesde::bindings
