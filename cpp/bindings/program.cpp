#include "planesde/program/program.hpp"

#include "bindings/views.hpp"
#include "planesde/program/machine.hpp"

namespace planesde::bindings {
namespace {

Op op_named(const std::string& name) {
  for (size_t k = 0; k < kOpCount; ++k) {
    if (name == kOps[k].name) return Op(k);
  }
  throw py::value_error("There is no operation named '" + name + "'.");
}

// Programs are copied and destroyed only while the GIL is held.
Callback callback_for(py::function function, size_t arguments, size_t results) {
  return [=](const double* in, double* out, size_t count) {
    const WithGil gil;
    // NumPy would release the GIL to copy a large array, so it is filled here.
    Input given({arguments, count});
    std::copy_n(in, arguments * count, given.mutable_data());
    const Input returned(call_python(function, given));
    if (size_t(returned.size()) != results * count) {
      throw py::value_error("A callback must return one row per result.");
    }
    std::copy_n(returned.data(), results * count, out);
  };
}

Input evaluate_rows(const Program& program, const Input& inputs) {
  if (inputs.ndim() != 2 || size_t(inputs.shape(0)) != program.inputs) {
    throw py::value_error("Expected one row per input of the program.");
  }
  const auto count = size_t(inputs.shape(1));
  Input outputs({program.outputs.size(), count});
  double* out = outputs.mutable_data();
  Control control = control_for(1);
  {
    const WithoutGil release;
    evaluate(program, inputs.data(), out, count, control);
  }
  return outputs;
}

}  // namespace

void bind_program(py::module_& module) {
  py::dict operations;
  for (const OpInfo& op : kOps) operations[op.name] = op.arity;
  module.attr("operations") = operations;

  py::class_<Program>(module, "Program")
      .def("evaluate", &evaluate_rows, "inputs"_a)
      .def("__str__", &Program::disassemble);

  py::class_<ProgramBuilder>(module, "ProgramBuilder")
      .def(py::init<size_t>(), "inputs"_a)
      .def("constant", &ProgramBuilder::constant, "value"_a)
      .def(
          "apply",
          [](ProgramBuilder& builder, const std::string& op, std::vector<Value> operands) {
            return builder.apply(op_named(op), std::move(operands));
          },
          "op"_a, "operands"_a)
      .def(
          "lookup",
          [](ProgramBuilder& builder, const Input& knot, const Input& value, const Input& slope,
             Value x) {
            return builder.lookup({to_vector(knot), to_vector(value), to_vector(slope)}, x);
          },
          "knot"_a, "value"_a, "slope"_a, "x"_a)
      .def(
          "call",
          [](ProgramBuilder& builder, py::function function, const std::vector<Value>& arguments,
             size_t results) {
            return builder.call(callback_for(std::move(function), arguments.size(), results),
                                arguments, results);
          },
          "function"_a, "arguments"_a, "results"_a)
      .def("finish", &ProgramBuilder::finish, "outputs"_a);
}

}  // namespace planesde::bindings
