cmake_minimum_required(VERSION 3.21...4.0)
project(planesde VERSION 0.2.0 LANGUAGES CXX)

option(PLANESDE_PYTHON "Build the Python extension" OFF)
option(PLANESDE_TESTS "Build the C++ tests and the C++ example" OFF)
option(PLANESDE_BENCH "Build the Google Benchmark programs" OFF)
option(PLANESDE_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(PLANESDE_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "planesde needs GCC or Clang, not ${CMAKE_CXX_COMPILER_ID}.")
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

# Without contraction, a * b + c rounds twice on every instruction set, as it does in NumPy.
add_compile_options(-ffp-contract=off -Wall -Wextra $<$<BOOL:${PLANESDE_WERROR}>:-Werror>)
if(PLANESDE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/Dependencies.cmake)
include(cmake/Kernels.cmake)

add_library(planesde STATIC
  cpp/planesde/derivative/adjoint.cpp
  cpp/planesde/derivative/series.cpp
  cpp/planesde/diamond/diamonds.cpp
  cpp/planesde/diamond/front_stepper.cpp
  cpp/planesde/diamond/source_rows.cpp
  cpp/planesde/diamond/stencil.cpp
  cpp/planesde/diamond/wave_lattice.cpp
  cpp/planesde/euler/path_sweep.cpp
  cpp/planesde/euler/row_sweep.cpp
  cpp/planesde/euler/stepper.cpp
  cpp/planesde/euler/sweep.cpp
  cpp/planesde/noise/brownian.cpp
  cpp/planesde/noise/coloured.cpp
  cpp/planesde/noise/materialised.cpp
  cpp/planesde/noise/rearranged.cpp
  cpp/planesde/noise/resample.cpp
  cpp/planesde/noise/sobol.cpp
  cpp/planesde/noise/ziggurat.cpp
  cpp/planesde/program/machine.cpp
  cpp/planesde/program/program.cpp
  cpp/planesde/runtime/dispatch.cpp
  cpp/planesde/runtime/team.cpp
  cpp/planesde/solve/euler.cpp
  cpp/planesde/solve/picard.cpp
  cpp/planesde/solve/wave.cpp
  cpp/planesde/statistics/functional.cpp
  cpp/planesde/statistics/moments.cpp
  cpp/planesde/sweep/arrays.cpp
  cpp/planesde/sweep/system.cpp)
add_library(planesde::planesde ALIAS planesde)
# Compiled as one unit, the steps of a row are inlined into each other. That shows on short rows.
set_target_properties(planesde PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(
  cpp/planesde/program/machine.cpp cpp/planesde/euler/path_sweep.cpp cpp/planesde/euler/stepper.cpp
  cpp/planesde/diamond/diamonds.cpp cpp/planesde/diamond/front_stepper.cpp
  cpp/planesde/diamond/wave_lattice.cpp
  PROPERTIES UNITY_GROUP rows)
# cpp/compat holds the header paths of earlier releases.
target_include_directories(planesde PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/compat>)
target_compile_features(planesde PUBLIC cxx_std_20)
target_compile_definitions(planesde PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(planesde PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> OpenMP::OpenMP_CXX Threads::Threads)

planesde_add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(planesde PRIVATE PLANESDE_X86)
  planesde_add_kernels(avx2 -mavx2 -mfma)
  planesde_add_kernels(avx512 -mavx512f -mavx512cd -mavx512dq -mfma)
endif()

if(PLANESDE_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS
    cpp/bindings/functional.cpp
    cpp/bindings/diamond.cpp
    cpp/bindings/module.cpp
    cpp/bindings/noise.cpp
    cpp/bindings/program.cpp
    cpp/bindings/runtime.cpp
    cpp/bindings/solvers.cpp
    cpp/bindings/statistics.cpp)
  target_link_libraries(_core PRIVATE planesde)
  # Glue only. As one lightly optimised unit it compiles much faster.
  target_compile_options(_core PRIVATE -O1)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_compile_definitions(_core PRIVATE
    PLANESDE_VERSION="${PROJECT_VERSION}"
    PLANESDE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  install(TARGETS _core DESTINATION planesde)
else()
  include(cmake/Install.cmake)
endif()

if(PLANESDE_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(PLANESDE_BENCH)
  add_subdirectory(bench/cpp)
endif()
