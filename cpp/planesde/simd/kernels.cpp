// Compiled once per instruction set, with PLANESDE_ISA set to its name.
#include "planesde/simd/diamond_kernels.hpp"
#include "planesde/simd/fused_kernels.hpp"
#include "planesde/simd/noise_kernels.hpp"
#include "planesde/simd/program_kernels.hpp"
#include "planesde/simd/reduction_kernels.hpp"
#include "planesde/simd/resample_kernels.hpp"
#include "planesde/simd/row_kernels.hpp"
#include "planesde/simd/sobol_kernels.hpp"
#include "planesde/simd/ziggurat_kernels.hpp"

#define PLANESDE_QUOTE_EXPANDED(name) #name
#define PLANESDE_QUOTE(name) PLANESDE_QUOTE_EXPANDED(name)

namespace planesde::isa {

extern const Kernels PLANESDE_ISA;

#define X(name, arity) elementwise<arity, math::name, is_cheap(Op::name)>,
constinit const Kernels PLANESDE_ISA = {
    .name = PLANESDE_QUOTE(PLANESDE_ISA),
    .seed = seed,
    .seed_rows = seed_rows,
    .normals = normals,
    .normal_rows = normal_rows,
    .uniforms = uniforms,
    .sobol_normals = sobol_normals,
    .combine = combine,
    .elementwise = {PLANESDE_OPS(X)},
    .fused = fused,
    .lookup = lookup,
    .advance = advance,
    .advance_rows = advance_rows,
    .diamond = diamond,
    .diamond_in_place = diamond_in_place,
    .pick = pick,
    .scatter_add = scatter_add,
    .gather_add = gather_add,
    .fold = {reduce_sum, reduce_extreme<true>, reduce_extreme<false>},
    .broadcast = broadcast,
    .shift = shift,
    .interleave = interleave,
    .deinterleave = deinterleave,
};
#undef X

}  // namespace planesde::isa
