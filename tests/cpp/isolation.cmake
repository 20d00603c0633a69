# Fails if the kernels of one instruction set define code that the linker could use for another.
execute_process(COMMAND ${NM} --extern-only --defined-only ${OBJECT}
  OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)
if(NOT listing MATCHES "planesde3isa[0-9]+${ISA}")
  message(FATAL_ERROR "The table of kernels is missing:\n${listing}")
endif()
string(REGEX MATCHALL "[^\n]* [TW] [^\n]*" functions "${listing}")
list(FILTER functions EXCLUDE REGEX "xsimd_${ISA}|__clang_call_terminate")
if(functions)
  message(FATAL_ERROR "These functions are shared between instruction sets: ${functions}")
endif()
