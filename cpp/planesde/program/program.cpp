#include "planesde/program/program.hpp"

#include <algorithm>
#include <numeric>
#include <sstream>
#include <stdexcept>

namespace planesde {

ProgramBuilder::ProgramBuilder(size_t inputs) : values_(Value(inputs)) { draft_.inputs = inputs; }

Value ProgramBuilder::input(size_t index) const {
  if (index >= draft_.inputs) {
    throw std::invalid_argument("There is no input " + std::to_string(index) + " in a program of " +
                                std::to_string(draft_.inputs) + " inputs.");
  }
  return Value(index);
}

Value ProgramBuilder::constant(double value) {
  draft_.constants.push_back(value);
  constant_values_.push_back(values_);
  return values_++;
}

Value ProgramBuilder::apply(Op op, std::vector<Value> operands) {
  const OpInfo& info = kOps[size_t(op)];
  if (operands.size() != info.arity) {
    throw std::invalid_argument(std::string(info.name) + " takes " + std::to_string(info.arity) +
                                " operands, not " + std::to_string(operands.size()) + ".");
  }
  return record({Instruction::Kind::elementwise, op, 0, std::move(operands), {}}, 1).results[0];
}

Value ProgramBuilder::lookup(Segments table, Value x) {
  const size_t pieces = table.knot.size() + 1;
  if (pieces == 1 || table.value.size() != pieces || table.slope.size() != pieces) {
    throw std::invalid_argument("A table needs n > 0 knots, n + 1 values and n + 1 slopes.");
  }
  const auto index = std::uint32_t(draft_.tables.size());
  draft_.tables.push_back(std::move(table));
  return record({Instruction::Kind::lookup, {}, index, {x}, {}}, 1).results[0];
}

std::vector<Value> ProgramBuilder::call(Callback callback, std::vector<Value> arguments,
                                        size_t results) {
  const auto index = std::uint32_t(draft_.callbacks.size());
  draft_.callbacks.push_back(std::move(callback));
  return record({Instruction::Kind::call, {}, index, std::move(arguments), {}}, results).results;
}

void ProgramBuilder::require_known(const std::vector<Value>& values) const {
  if (std::ranges::any_of(values, [&](Value value) { return value >= values_; })) {
    throw std::invalid_argument("A value was not made by this ProgramBuilder.");
  }
}

const Instruction& ProgramBuilder::record(Instruction instruction, size_t results) {
  require_known(instruction.operands);
  while (instruction.results.size() < results) instruction.results.push_back(values_++);
  return draft_.code.emplace_back(std::move(instruction));
}

Program ProgramBuilder::finish(std::vector<Value> outputs) const {
  require_known(outputs);
  Program program = draft_;

  std::vector<size_t> reads_left(values_, 0);
  for (const Instruction& instruction : program.code) {
    for (Value operand : instruction.operands) ++reads_left[operand];
  }
  for (Value output : outputs) ++reads_left[output];

  std::vector<Value> place(values_);
  std::iota(place.begin(), place.begin() + ptrdiff_t(program.inputs), Value(0));
  Value first_register = Value(program.inputs);
  for (Value constant : constant_values_) place[constant] = first_register++;

  std::vector<Value> free;
  for (Instruction& instruction : program.code) {
    for (Value& operand : instruction.operands) {
      if (--reads_left[operand] == 0 && place[operand] >= first_register) {
        free.push_back(place[operand]);
      }
      operand = place[operand];
    }
    for (Value& result : instruction.results) {
      if (free.empty()) free.push_back(first_register + Value(program.registers++));
      place[result] = free.back();
      result = free.back();
      free.pop_back();
    }
  }
  for (Value& output : outputs) output = place[output];
  program.outputs = std::move(outputs);
  return program;
}

bool Program::reads(size_t first, size_t count) const {
  const auto any_in = [&](const std::vector<Value>& values) {
    return std::ranges::any_of(values, [&](Value v) { return first <= v && v < first + count; });
  };
  return any_in(outputs) || std::ranges::any_of(code, any_in, &Instruction::operands);
}

std::string Program::disassemble() const {
  std::ostringstream text;
  const auto list = [&](const std::vector<Value>& values) {
    const char* separator = "";
    for (Value value : values) {
      text << separator;
      separator = ", ";
      if (value < inputs) {
        text << "in" << value;
      } else if (value < inputs + constants.size()) {
        text << constants[value - inputs];
      } else {
        text << "r" << value - inputs - constants.size();
      }
    }
  };
  for (const Instruction& instruction : code) {
    list(instruction.results);
    if (instruction.kind == Instruction::Kind::elementwise) {
      text << " = " << kOps[size_t(instruction.op)].name << " ";
    } else {
      const bool lookup = instruction.kind == Instruction::Kind::lookup;
      text << (lookup ? " = table" : " = callback") << instruction.index << " ";
    }
    list(instruction.operands);
    text << "\n";
  }
  text << "return ";
  list(outputs);
  return text.str();
}

}  // namespace planesde
