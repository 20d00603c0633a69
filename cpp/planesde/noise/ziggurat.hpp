// Turns one 64-bit word into one standard normal, by a ziggurat whose layers lie wholly under the
// density (McFarland's variant). The low bits choose a layer and the word, as a signed integer, a
// point in it, with no comparison. The few slots that hold no layer stand for what the layers leave
// uncovered.
//
// This map fixes which sheet a seed gives. It must never change.
#pragma once

#include <cstddef>
#include <cstdint>

namespace planesde::ziggurat {

inline constexpr std::size_t kSlots = 1024;
inline constexpr std::size_t kLayers = 1021;

// Returns the half-width of each layer over 2^63; zero in the slots from kLayers on. The address is
// a multiple of the size of the table.
const double* layer_widths();

// Returns the normal that belongs to a word whose slot holds no layer.
double uncovered(std::uint64_t word);

}  // namespace planesde::ziggurat
