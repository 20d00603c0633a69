# Installs the library from BUILD into WORK, and builds and runs examples/cpp against that.
function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

file(REMOVE_RECURSE ${WORK})
run(${CMAKE_COMMAND} --install ${BUILD} --prefix ${WORK}/prefix)

# No installed header may need one that is not installed.
file(GLOB_RECURSE headers ${WORK}/prefix/*.hpp)
list(TRANSFORM headers REPLACE "(.+)" "#include \"\\1\"\n")
file(WRITE ${WORK}/all.cpp ${headers})
run(${COMPILER} -std=c++20 -fsyntax-only -I${WORK}/prefix/include ${WORK}/all.cpp)

# Every released header path and name must be installed too.
run(${COMPILER} -std=c++20 -fsyntax-only -I${WORK}/prefix/include -I${CMAKE_CURRENT_LIST_DIR}
  ${CMAKE_CURRENT_LIST_DIR}/compat/test_released.cpp)

run(${CMAKE_COMMAND} -S ${EXAMPLE} -B ${WORK}/build -DCMAKE_PREFIX_PATH=${WORK}/prefix
  -DCMAKE_CXX_COMPILER=${COMPILER})
run(${CMAKE_COMMAND} --build ${WORK}/build)
run(${WORK}/build/corner)
