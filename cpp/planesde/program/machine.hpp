// Runs a program over a block of packs, with one dispatch per operation, or cheap pair, per block.
#pragma once

#include <optional>
#include <vector>

#include "planesde/program/program.hpp"
#include "planesde/runtime/team.hpp"

namespace planesde {

// Returns the number of packs in a block that keeps the registers and `other_blocks` more blocks in
// the L1 cache.
size_t block_size(const Program& program, size_t other_blocks);

// A Machine holds one thread's registers. The program must outlive it.
class Machine {
 public:
  Machine(const Program& program, size_t block);
  Machine(const Machine&) = delete;

  void bind(size_t input, Operand operand) { slots_[input] = operand; }
  Operand output(size_t index) const { return slots_[program_.outputs[index]]; }

  // Computes `packs` packs. A callback sees only real data: the first `lanes` lanes of each pack,
  // and of those numbers the first `count`. If the last instruction is elementwise, it writes to
  // `last` in place of its register, unless that is null.
  void run(size_t packs, size_t lanes, size_t count, double* last = nullptr);

 private:
  struct Step {
    Kernels::Elementwise function;  // null for a lookup or a call
    Value a, b, c;
    double* out;
    const Instruction* instruction;
  };

  // Returns one step for instruction `first` and the next, if that alone reads its result and a
  // kernel for the pair exists.
  std::optional<Step> fused_step(size_t first);
  double* register_of(Value value);
  void call(const Instruction& instruction, size_t lanes, size_t count);

  const Program& program_;
  const Kernels& kernels_;
  size_t block_;
  std::vector<Pack> constants_, registers_;
  std::vector<Operand> slots_;  // where each Value lies
  std::vector<Step> steps_;
  std::vector<double> arguments_, results_;
};

// Evaluates a program at `count` points: one row of `inputs` per input, of `outputs` per output.
void evaluate(const Program& program, const double* inputs, double* outputs, size_t count,
              Control& control);

}  // namespace planesde
