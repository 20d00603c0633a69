# Eigen and xsimd come from the system where it has them. Otherwise they come from the Python
# packages cmeel-eigen and pythran, which carry their headers, so that pip alone can build.

find_package(Threads REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)

# Sets `result` to `path` inside an installed Python package, or fails with `advice`.
function(planesde_locate result package path advice)
  find_package(Python QUIET COMPONENTS Interpreter)
  set(status 1)
  if(Python_Interpreter_FOUND)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
        "from importlib.metadata import distribution as d; print(d('${package}').locate_file('${path}'))"
      OUTPUT_VARIABLE location OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE status ERROR_QUIET)
  endif()
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "${advice}, or run `pip install ${package}`.")
  endif()
  set(${result} "${location}" PARENT_SCOPE)
endfunction()

find_package(Eigen3 QUIET NO_MODULE)
if(NOT Eigen3_FOUND)
  planesde_locate(eigen_prefix cmeel-eigen cmeel.prefix
    "Eigen 3 was not found. Install it (libeigen3-dev on Debian)")
  find_package(Eigen3 REQUIRED NO_MODULE PATHS "${eigen_prefix}")
endif()

add_library(planesde_xsimd INTERFACE)
if(NOT PLANESDE_XSIMD_DIR)
  find_package(xsimd 14 QUIET)
endif()
if(xsimd_FOUND)
  target_link_libraries(planesde_xsimd INTERFACE xsimd)
else()
  if(NOT PLANESDE_XSIMD_DIR)
    planesde_locate(PLANESDE_XSIMD_DIR pythran pythran
      "xsimd 14 was not found. Install it, set PLANESDE_XSIMD_DIR to the folder that holds xsimd/")
  endif()
  target_include_directories(planesde_xsimd SYSTEM INTERFACE "${PLANESDE_XSIMD_DIR}")
endif()
