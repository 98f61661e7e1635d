include(CMakePackageConfigHelpers)

# ---- The command and the library ----

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(varstab_command varstab-spline-study varstab-coverage-study PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
install(TARGETS varstab_command varstab-spline-study varstab-coverage-study)
install(TARGETS varstab EXPORT varstab)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/varstab)
configure_package_config_file(cmake/varstabConfig.cmake.in varstabConfig.cmake INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(varstabConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT varstab NAMESPACE varstab:: FILE varstabTargets.cmake DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/varstabConfig.cmake ${PROJECT_BINARY_DIR}/varstabConfigVersion.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM MPI_C_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE mpi_flags)
list(JOIN mpi_flags " " mpi_flags)
list(JOIN MPI_C_LIBRARIES " " mpi_libraries)
configure_file(cmake/varstab.pc.in varstab.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/varstab.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# ---- Jobs and documentation ----

install(PROGRAMS jobs/studies/scaling.py TYPE BIN RENAME varstab-scaling)
file(GLOB job_scripts jobs/slurm/*.sbatch)
install(PROGRAMS ${job_scripts} jobs/studies/benchmark.py jobs/studies/whole_jobs.py jobs/studies/packages.py jobs/studies/peers.R
        DESTINATION ${CMAKE_INSTALL_DATADIR}/varstab/jobs)
install(FILES cmake/completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME varstab)
install(FILES README.md CITATION.cff CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

# The man page takes its options from the library's table.
include(ManPage)
varstab_man_page(${PROJECT_BINARY_DIR}/varstab.1)
install(FILES ${PROJECT_BINARY_DIR}/varstab.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# ---- Packages ----

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The varstab developers")
set(CPACK_PACKAGE_DESCRIPTION "Fits vsn, the generalized log, Box-Cox and spline variance functions\nto microarray, proteomics and metabolomics data, on a laptop or a cluster.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
# No library depends on the launcher, and only the header needs MPI's.
if(ScaLAPACK_FOR_OPEN_MPI)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS openmpi-bin)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libopenmpi-dev, python3")
else()
  set(CPACK_DEBIAN_PACKAGE_DEPENDS mpich)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libmpich-dev, python3")
endif()
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_PACKAGE_FILE_NAME varstab-${PROJECT_VERSION})
set(CPACK_SOURCE_IGNORE_FILES "/__pycache__/" "/\\.[a-z]+_cache/")
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_LIST_DIR}/SourceArchive.cmake)
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
