#include "check.hpp"
#include "planesde/program/machine.hpp"
#include "planesde/runtime/dispatch.hpp"

using namespace planesde;

namespace {

std::vector<double> run(const Program& program, const std::vector<double>& inputs) {
  const size_t count = inputs.size() / program.inputs;
  std::vector<double> outputs(count * program.outputs.size());
  Control control(1);
  evaluate(program, inputs.data(), outputs.data(), count, control);
  return outputs;
}

}  // namespace

TEST(registers_are_reused) {
  ProgramBuilder builder(1);
  Value value = builder.input(0);
  for (int k = 0; k < 100; ++k) value = builder.apply(Op::add, {value, builder.constant(k)});
  const Program program = builder.finish({value});
  CHECK(program.registers == 1);
  CHECK(run(program, {0.5}) == std::vector{4950.5});
  CHECK(program.disassemble().starts_with("r0 = add in0, 0\nr0 = add r0, 1\n"));
}

TEST(every_operation_is_lane_by_lane_also_at_the_edges) {
  const double values[] = {0.0,    -0.0,   0.3,      -1.0,      2.5,         800.0,
                           -1e300, 5e-324, HUGE_VAL, -HUGE_VAL, std::nan("")};
  std::vector<double> inputs;
  for (const size_t period : {size_t(1), std::size(values)}) {
    for (size_t k = 0; k < 121; ++k) inputs.push_back(values[k / period % std::size(values)]);
  }
  for (size_t op = 0; op < kOpCount; ++op) {
    ProgramBuilder builder(2);
    std::vector<Value> operands{0, 1, builder.constant(2.0)};
    operands.resize(kOps[op].arity);
    const Program program = builder.finish({builder.apply(Op(op), operands)});
    const std::vector<double> together = run(program, inputs);
    for (size_t k = 0; k < together.size(); ++k) {
      const double alone = run(program, {inputs[k], inputs[121 + k]})[0];
      CHECK(alone == together[k] || (std::isnan(alone) && std::isnan(together[k])));
    }
  }
}

// An inner result that is also an output keeps the two operations apart.
TEST(a_fused_pair_gives_the_bits_of_its_two_operations) {
  const double values[] = {0.0, -0.0, 0.3, -1.7, 1e300, 5e-324, HUGE_VAL, std::nan("")};
  std::vector<double> inputs;
  for (const size_t period : {1, 8, 64}) {
    for (size_t k = 0; k < 512; ++k) inputs.push_back(values[k / period % 8]);
  }
  size_t pairs = 0;
  for (size_t k = 0; k < kOpCount * kOpCount * 3; ++k) {
    const size_t inner = k / 3 / kOpCount, outer = k / 3 % kOpCount, place = k % 3;
    if (kernels().fused(Op(inner), Op(outer), place) == nullptr) continue;
    ++pairs;
    ProgramBuilder builder(3);
    std::vector<Value> first{0, 1, 2}, second{2, 1};
    first.resize(kOps[inner].arity);
    second.resize(kOps[outer].arity - 1);
    const Value link = builder.apply(Op(inner), first);
    second.insert(second.begin() + ptrdiff_t(place), link);
    const Value result = builder.apply(Op(outer), second);
    const auto fused = run(builder.finish({result}), inputs);
    const auto apart = run(builder.finish({result, link}), inputs);
    for (size_t j = 0; j < fused.size(); ++j) {
      CHECK(std::isnan(apart[j])
                ? std::isnan(fused[j])
                : fused[j] == apart[j] && std::signbit(fused[j]) == std::signbit(apart[j]));
    }
  }
  CHECK(pairs > 0);
}

TEST(tables_and_callbacks) {
  ProgramBuilder builder(1);
  const Value read = builder.lookup({{0, 1, 3}, {5, 0, 2, 1}, {0, 2, -0.5, 0}}, 0);
  const auto twice = [](const double* in, double* out, size_t count) {
    for (size_t k = 0; k < count; ++k) out[k] = 2 * in[k];
  };
  const Program program = builder.finish(builder.call(twice, {read}, 1));
  CHECK(run(program, {-HUGE_VAL, 0, 0.5, 2, 3, HUGE_VAL}) ==
        std::vector<double>{10, 0, 2, 3, 2, 2});
  CHECK(check::thrown<std::invalid_argument>([&] { builder.apply(Op::add, {0}); }));
  CHECK(check::thrown<std::invalid_argument>([&] { builder.apply(Op::sin, {99}); }));
}
