# Exit code 77 is a test that cannot run here.
function(varstab_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  # Open MPI's launchers share one temporary folder, and one that ends removes it under one that starts.
  list(APPEND environment "OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/launches/${name}")
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600 ENVIRONMENT "${environment}")
endfunction()

function(varstab_skip name reason)
  varstab_test(${name} sh -c "echo '${reason}' && exit 77")
endfunction()

set(launcher ${MPIEXEC_EXECUTABLE} ${MPIEXEC_PREFLAGS} ${MPIEXEC_NUMPROC_FLAG})
list(JOIN launcher " " launcher_text)
set(environment
    "PATH=${PROJECT_BINARY_DIR}:$ENV{PATH}"
    "VARSTAB_LAUNCHER=${launcher_text}"
    OMPI_ALLOW_RUN_AS_ROOT=1
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    # These spare a launch the search for networks, spinning on a shared core, and a wait after a failure.
    OMPI_MCA_pml=ob1
    OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_odls_base_sigkill_timeout=0
    PYTHONDONTWRITEBYTECODE=1)
if(VARSTAB_SANITIZE)
  # MPI keeps memory to its exit, in plugins that are unloaded before they can be named. The leak
  # check runs on the fuzz targets, which need no MPI.
  list(APPEND environment VARSTAB_SANITIZED=1 ASAN_OPTIONS=detect_leaks=0:verify_asan_link_order=0:exitcode=99
       UBSAN_OPTIONS=print_stacktrace=1:exitcode=99)
endif()

# ---- Units ----

add_executable(test-kernels unit/kernels.c unit/plain_kernels.c)
target_link_libraries(test-kernels PRIVATE varstab_internals)
varstab_test(kernels test-kernels)
varstab_test(kernels-aarch64 ${CMAKE_CURRENT_SOURCE_DIR}/unit/other-cpus.sh aarch64)
varstab_test(kernels-old-x86 ${CMAKE_CURRENT_SOURCE_DIR}/unit/other-cpus.sh old-x86)

find_library(CMOCKA_LIBRARY cmocka)
foreach(name numbers parallel derivatives api allocations)
  if(NOT CMOCKA_LIBRARY)
    varstab_skip(${name} "cmocka is not installed")
    continue()
  endif()
  add_executable(test-${name} unit/${name}.c)
  target_link_libraries(test-${name} PRIVATE ${CMOCKA_LIBRARY} m $<IF:$<STREQUAL:${name},api>,varstab,varstab_internals>)
  if(name STREQUAL numbers)
    varstab_test(${name} test-${name})
    continue()
  endif()
  set(counts 1 2 3)
  if(name STREQUAL allocations)
    target_link_options(test-${name} PRIVATE LINKER:--wrap=calloc,--wrap=realloc,--wrap=free)
    set(counts 1 2)
  endif()
  foreach(ranks IN LISTS counts)
    varstab_test(${name}-${ranks} ${launcher} ${ranks} $<TARGET_FILE:test-${name}>)
  endforeach()
endforeach()

add_executable(varstab-example ../docs/example.c)
target_link_libraries(varstab-example PRIVATE varstab m)
varstab_test(example ${launcher} 2 $<TARGET_FILE:varstab-example>)
set_tests_properties(example PROPERTIES PASS_REGULAR_EXPRESSION "sigma2 = 0\\.0[1-9]")

foreach(name text arrays workbook formula)
  add_executable(fuzz-${name} fuzz/${name}.c $<$<NOT:$<BOOL:${VARSTAB_FUZZ}>>:fuzz/replay.c>)
  target_link_libraries(fuzz-${name} PRIVATE varstab_internals)
  target_link_options(fuzz-${name} PRIVATE $<$<BOOL:${VARSTAB_FUZZ}>:-fsanitize=fuzzer>)
  file(GLOB corpus CONFIGURE_DEPENDS fuzz/corpus/${name}/*)
  add_test(NAME corpus-${name} COMMAND fuzz-${name} ${corpus})
endforeach()

# ---- The command ----

add_library(faults MODULE cli/faults.c)
target_link_libraries(faults PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(faults PRIVATE -fno-sanitize=all)
target_link_options(faults PRIVATE -fno-sanitize=all)

# Debian's packages belong to /usr/bin/python3, which need not be the first on the PATH.
foreach(candidate python3 /usr/bin/python3)
  execute_process(COMMAND ${candidate} -c "import anndata, h5py, pytest, scipy" RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
  if(NOT failed)
    set(python ${candidate})
    break()
  endif()
endforeach()

file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py)
foreach(script IN LISTS scripts)
  string(REGEX REPLACE ".*/test_(.*)\\.py" "\\1" name ${script})
  if(python)
    varstab_test(${name} ${python} -m pytest -q -rs -p no:cacheprovider ${script})
  else()
    varstab_skip(${name} "Python with anndata, h5py, pytest and SciPy is not installed")
  endif()
endforeach()

set(VARSTAB_SHARED ${PROJECT_SOURCE_DIR}/../shared CACHE PATH "Folder with the real data and their reference results")
varstab_test(cases-1 ${CMAKE_CURRENT_SOURCE_DIR}/cases.sh ${VARSTAB_SHARED} 1)
varstab_test(cases-3 ${CMAKE_CURRENT_SOURCE_DIR}/cases.sh ${VARSTAB_SHARED} 3)
varstab_test(cases-direct ${CMAKE_CURRENT_SOURCE_DIR}/cases.sh ${VARSTAB_SHARED} 3 --solver direct)
varstab_test(truth ${CMAKE_CURRENT_SOURCE_DIR}/truth.sh ${VARSTAB_SHARED})
varstab_test(files ${CMAKE_CURRENT_SOURCE_DIR}/files.sh ${VARSTAB_SHARED})
if(python)
  set_property(TEST real_data APPEND PROPERTY ENVIRONMENT VARSTAB_DATA=${VARSTAB_SHARED}/data)
  set_property(TEST real_data PROPERTY SKIP_REGULAR_EXPRESSION "SKIPPED[^\n]* is not there")
endif()

# ---- Clusters, packages and the tree itself ----

varstab_test(hosts ${CMAKE_CURRENT_SOURCE_DIR}/cluster/hosts.sh)
varstab_test(slurm ${CMAKE_CURRENT_SOURCE_DIR}/cluster/slurm.sh)
varstab_test(installed ${CMAKE_CURRENT_SOURCE_DIR}/package/installed.sh ${PROJECT_BINARY_DIR} ${MPI_C_COMPILER})
if(NOT python)
  set(python false)
endif()
foreach(language python r)
  varstab_test(package-${language} ${CMAKE_CURRENT_SOURCE_DIR}/bindings/install.sh ${language} ${PROJECT_BINARY_DIR} ${python})
endforeach()
set_property(TEST package-r APPEND PROPERTY ENVIRONMENT VARSTAB_DATA=${VARSTAB_SHARED}/data)
varstab_test(layers ${CMAKE_CURRENT_SOURCE_DIR}/layers.sh $<TARGET_FILE:varstab>)
