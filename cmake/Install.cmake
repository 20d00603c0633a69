# `cmake --install`: the library, its headers, and what find_package(planesde) reads.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/planesde)
install(TARGETS planesde EXPORT planesde INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT planesde NAMESPACE planesde:: FILE planesdeTargets.cmake DESTINATION ${package_dir})

# The other headers of simd/, and the generators, belong to the kernels and need xsimd.
install(DIRECTORY cpp/planesde DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} FILES_MATCHING PATTERN *.hpp
  PATTERN simd EXCLUDE PATTERN generators.hpp EXCLUDE)
install(FILES cpp/planesde/simd/kernels.hpp cpp/planesde/simd/pack.hpp
  DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/planesde/simd)
# The header paths of earlier releases go into the same tree.
install(DIRECTORY cpp/compat/planesde DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE NOTICE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY licenses DESTINATION ${CMAKE_INSTALL_DOCDIR})

write_basic_package_version_file(planesdeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/planesdeConfig.cmake ${PROJECT_BINARY_DIR}/planesdeConfigVersion.cmake
  DESTINATION ${package_dir})
