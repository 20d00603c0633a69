# Compiles the innermost loops for one instruction set and adds them to the library.
function(planesde_add_kernels isa)
  set(target planesde_kernels_${isa})
  add_library(${target} OBJECT cpp/planesde/simd/kernels.cpp)
  target_include_directories(${target} PRIVATE cpp)
  target_link_libraries(${target} PRIVATE planesde_xsimd)
  # Each build gets its own xsimd namespace, so the linker cannot swap code between them. They are
  # optimised in every configuration, so that nothing from the standard library stays out of line.
  target_compile_definitions(${target} PRIVATE PLANESDE_ISA=${isa} xsimd=xsimd_${isa})
  target_compile_options(${target} PRIVATE -O3 ${ARGN})
  if(PLANESDE_SANITIZE)
    # Guarding the scope of every vector temporary takes minutes to compile.
    target_compile_options(${target} PRIVATE -O1 -fno-sanitize-address-use-after-scope)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 warns about the undefined vectors inside its own AVX-512 intrinsics.
    target_compile_options(${target} PRIVATE -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  target_sources(planesde PRIVATE $<TARGET_OBJECTS:${target}>)
  set_property(GLOBAL APPEND PROPERTY PLANESDE_ISAS ${isa})
endfunction()
