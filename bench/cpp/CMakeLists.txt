find_package(benchmark REQUIRED)

add_executable(bench_noise noise.cpp)
target_link_libraries(bench_noise PRIVATE planesde benchmark::benchmark_main)

add_executable(bench_sweep sweep.cpp fused.cpp)
target_link_libraries(bench_sweep PRIVATE planesde planesde_xsimd benchmark::benchmark)
# The fused loops include the headers of the kernels, and use only some of them.
set_source_files_properties(fused.cpp PROPERTIES COMPILE_OPTIONS
  "-O3;-march=native;-Wno-unused-function;-Wno-uninitialized;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")
