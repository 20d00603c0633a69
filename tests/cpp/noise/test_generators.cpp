#include <array>

#include "check.hpp"
#include "planesde/noise/generators.hpp"

using namespace planesde;

// From the known-answer file of Random123.
TEST(philox_gives_its_published_answers) {
  using Words = std::array<std::uint32_t, 4>;
  const auto answer = [](Words c, std::uint64_t key) {
    const PhiloxBlock block = philox({{Word(c[0]), Word(c[1]), Word(c[2]), Word(c[3])}}, key);
    const std::uint64_t low = block.pair(0).get(0), high = block.pair(1).get(kWidth - 1);
    return Words{std::uint32_t(low), std::uint32_t(low >> 32), std::uint32_t(high),
                 std::uint32_t(high >> 32)};
  };
  CHECK(answer({}, 0) == Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8});
  CHECK(answer({~0u, ~0u, ~0u, ~0u}, ~0ull) ==
        Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd});
  CHECK(answer({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822) ==
        Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1});
}

// The output of the reference implementation from the state (1, 2), as published by rand_xoshiro.
TEST(xoroshiro_gives_its_published_answers) {
  Xoroshiro generator{Word(1), Word(2)};
  for (const std::uint64_t expected :
       {393217ull, 669327710093319ull, 1732421326133921491ull, 11394790081659126983ull,
        9555452776773192676ull, 3586421180005889563ull}) {
    CHECK(generator.next().get(0) == expected);
  }
}
