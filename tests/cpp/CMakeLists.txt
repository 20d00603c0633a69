get_property(isas GLOBAL PROPERTY PLANESDE_ISAS)

# The folders here are those of cpp/planesde, and compat/ tests cpp/compat.
add_executable(test_core
  check.cpp
  compat/test_released.cpp
  derivative/test_derivative.cpp
  diamond/test_diamonds.cpp
  diamond/test_wave_lattice.cpp
  euler/test_sweep.cpp
  noise/test_noise.cpp
  program/test_program.cpp
  runtime/test_runtime.cpp
  solve/test_wave.cpp
  statistics/test_functional.cpp
  statistics/test_moments.cpp)
target_include_directories(test_core PRIVATE .)
target_link_libraries(test_core PRIVATE planesde)

foreach(isa IN LISTS isas)
  add_test(NAME core_${isa} COMMAND test_core ${isa})
  set_tests_properties(core_${isa} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
  if(NOT PLANESDE_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
    add_test(NAME isolation_${isa} COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DISA=${isa}
      -DOBJECT=$<TARGET_OBJECTS:planesde_kernels_${isa}> -P ${CMAKE_CURRENT_SOURCE_DIR}/isolation.cmake)
  endif()
endforeach()

add_executable(example_corner ${PROJECT_SOURCE_DIR}/examples/cpp/corner.cpp)
target_link_libraries(example_corner PRIVATE planesde::planesde)
add_test(NAME example COMMAND example_corner)
set_tests_properties(example PROPERTIES PASS_REGULAR_EXPRESSION "= -0\\.0[6-9][0-9]* ")

if(NOT PLANESDE_PYTHON AND NOT PLANESDE_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  add_test(NAME installed COMMAND ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR}
    -DWORK=${CMAKE_CURRENT_BINARY_DIR}/installed -DEXAMPLE=${PROJECT_SOURCE_DIR}/examples/cpp
    -DCOMPILER=${CMAKE_CXX_COMPILER} -P ${CMAKE_CURRENT_SOURCE_DIR}/installed.cmake)
  set_tests_properties(installed PROPERTIES PASS_REGULAR_EXPRESSION "= -0\\.0[6-9][0-9]* ")
endif()

# The generators are private to the kernels, so this one is compiled like them.
add_executable(test_generators check.cpp noise/test_generators.cpp)
target_include_directories(test_generators PRIVATE .)
target_link_libraries(test_generators PRIVATE planesde planesde_xsimd)
add_test(NAME generators COMMAND test_generators baseline)
