#include "planesde/program/machine.hpp"

#include <algorithm>

#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

// Returns whether `value` is read from instruction `first` on, before it is written again.
bool is_live(const Program& program, size_t first, Value value) {
  for (size_t k = first; k < program.code.size(); ++k) {
    if (std::ranges::count(program.code[k].operands, value) > 0) return true;
    if (std::ranges::count(program.code[k].results, value) > 0) return false;
  }
  return std::ranges::count(program.outputs, value) > 0;
}

}  // namespace

size_t block_size(const Program& program, size_t other_blocks) {
  // Entering Python costs as much as thousands of cells, so callbacks get long blocks.
  if (!program.callbacks.empty()) return 1024;
  const size_t blocks = program.registers + other_blocks;
  return blocks <= 8 ? 64 : blocks <= 64 ? 32 : 16;
}

Machine::Machine(const Program& program, size_t block)
    : program_(program),
      kernels_(kernels()),
      block_(block),
      registers_(program.registers * block),
      slots_(program.inputs) {
  for (double constant : program.constants) constants_.push_back(splat(constant));
  for (const Pack& constant : constants_) slots_.push_back(repeated(constant));
  for (size_t r = 0; r < program.registers; ++r) slots_.push_back(varying(&registers_[r * block]));

  for (size_t k = 0; k < program.code.size(); ++k) {
    if (const auto pair = fused_step(k)) {
      steps_.push_back(*pair);
      ++k;
      continue;
    }
    const Instruction& instruction = program.code[k];
    Step step{nullptr, 0, 0, 0, nullptr, &instruction};
    if (instruction.kind != Instruction::Kind::call) {
      const auto& operands = instruction.operands;
      step.a = operands.front();
      step.b = operands[operands.size() / 2];
      step.c = operands.back();
      step.out = register_of(instruction.results[0]);
    }
    if (instruction.kind == Instruction::Kind::elementwise) {
      step.function = kernels_.elementwise[size_t(instruction.op)];
    }
    steps_.push_back(step);
  }
}

auto Machine::fused_step(size_t first) -> std::optional<Step> {
  if (first + 1 == program_.code.size()) return std::nullopt;
  const Instruction &inner = program_.code[first], &outer = program_.code[first + 1];
  if (inner.kind != Instruction::Kind::elementwise || outer.kind != inner.kind) return std::nullopt;
  const Value link = inner.results[0];
  if (std::ranges::count(outer.operands, link) != 1 ||
      (outer.results[0] != link && is_live(program_, first + 2, link))) {
    return std::nullopt;
  }
  const auto place = size_t(std::ranges::find(outer.operands, link) - outer.operands.begin());
  const Kernels::Elementwise function = kernels_.fused(inner.op, outer.op, place);
  if (function == nullptr) return std::nullopt;
  // The pair takes the operands of the inner operation, and then the others of the outer one.
  Value all[3] = {};
  Value* others = std::ranges::copy(inner.operands, all).out;
  std::ranges::remove_copy(outer.operands, others, link);
  return Step{function, all[0], all[1], all[2], register_of(outer.results[0]), &outer};
}

double* Machine::register_of(Value value) {
  return registers_[(value - program_.inputs - constants_.size()) * block_].lane;
}

void Machine::run(size_t packs, size_t lanes, size_t count, double* last) {
  for (const Step& step : steps_) {
    if (step.function != nullptr) {
      double* out = last != nullptr && &step == &steps_.back() ? last : step.out;
      step.function(slots_[step.a], slots_[step.b], slots_[step.c], out, packs);
    } else if (step.instruction->kind == Instruction::Kind::lookup) {
      const Segments& table = program_.tables[step.instruction->index];
      kernels_.lookup(
          {table.knot.data(), table.value.data(), table.slope.data(), table.knot.size()},
          slots_[step.a], step.out, packs);
    } else {
      call(*step.instruction, lanes, count);
    }
  }
}

__attribute__((noinline)) void Machine::call(const Instruction& instruction, size_t lanes,
                                             size_t count) {
  arguments_.clear();
  for (Value value : instruction.operands) {
    const Operand operand = slots_[value];
    for (size_t k = 0; k < count; ++k) {
      arguments_.push_back(operand.data[k / lanes * operand.step + k % lanes]);
    }
  }
  results_.resize(instruction.results.size() * count);
  program_.callbacks[instruction.index](arguments_.data(), results_.data(), count);
  const double* result = results_.data();
  for (Value value : instruction.results) {
    double* out = register_of(value);
    for (size_t k = 0; k < count; ++k) out[k / lanes * kLanes + k % lanes] = *result++;
  }
}

void evaluate(const Program& program, const double* inputs, double* outputs, size_t count,
              Control& control) {
  const size_t block = block_size(program, program.inputs);
  const size_t span = block * kLanes;
  run_team(control, 1, (count + span - 1) / span, [&](Worker& worker) {
    Machine machine(program, block);
    std::vector<double> padded(program.inputs * span);
    while (const auto task = worker.next()) {
      const size_t start = *task * span;
      const size_t n = std::min(span, count - start);
      for (size_t i = 0; i < program.inputs; ++i) {
        std::copy_n(inputs + i * count + start, n, &padded[i * span]);
        machine.bind(i, {&padded[i * span], kLanes});
      }
      machine.run((n + kLanes - 1) / kLanes, kLanes, n);
      for (size_t i = 0; i < program.outputs.size(); ++i) {
        const Operand result = machine.output(i);
        double* out = outputs + i * count + start;
        for (size_t k = 0; k < n; ++k) out[k] = result.data[k / kLanes * result.step + k % kLanes];
      }
      worker.tick(n, program.cost());
    }
  });
}

}  // namespace planesde
