find_package(benchmark REQUIRED)

foreach(name noise sweep)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE planesde benchmark::benchmark_main)
endforeach()
