// A compiled coefficient: straight-line code over registers that each hold a block of packs.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "planesde/simd/kernels.hpp"

namespace planesde {

// An input, a constant or a result, as handed out by a ProgramBuilder.
using Value = std::uint32_t;

// A piecewise linear function. SegmentsView gives its formula.
struct Segments {
  std::vector<double> knot, value, slope;
};

// A function that the program cannot express. It gets one row of `count` numbers per argument and
// fills one such row per result. A program that holds one runs on the calling thread alone.
using Callback = std::function<void(const double* arguments, double* results, size_t count)>;

struct Instruction {
  enum class Kind : std::uint8_t { elementwise, lookup, call };

  Kind kind;
  Op op;                // of an elementwise instruction
  std::uint32_t index;  // of the table or the callback
  std::vector<Value> operands, results;
};

// Values number the inputs first, then the constants, then the registers.
struct Program {
  size_t inputs = 0;
  size_t registers = 0;
  std::vector<double> constants;
  std::vector<Instruction> code;
  std::vector<Value> outputs;
  std::vector<Segments> tables;
  std::vector<Callback> callbacks;

  // Returns roughly the operations per cell, for choosing threads and for pacing cancellation
  // checks.
  size_t cost() const { return 4 + code.size() + 1024 * callbacks.size(); }

  // Returns whether any of `count` inputs from `first` on is used.
  bool reads(size_t first, size_t count) const;

  std::string disassemble() const;
};

// Records operations one by one. `finish` assigns registers, reusing each after its last read.
class ProgramBuilder {
 public:
  explicit ProgramBuilder(size_t inputs);

  Value input(size_t index) const;
  Value constant(double value);
  Value apply(Op op, std::vector<Value> operands);
  Value lookup(Segments table, Value x);
  std::vector<Value> call(Callback callback, std::vector<Value> arguments, size_t results);

  Program finish(std::vector<Value> outputs) const;

 private:
  void require_known(const std::vector<Value>& values) const;
  const Instruction& record(Instruction instruction, size_t results);

  Program draft_;  // every value has a number of its own
  std::vector<Value> constant_values_;
  Value values_;
};

}  // namespace planesde
