add_subdirectory(kernels)

# A folder uses only those before it; the test "layers" holds it to that.
set(folders core parallel data numerics design diagnostics simulate normalize testing vsn transform varfun io report api)
list(TRANSFORM folders APPEND /*.c OUTPUT_VARIABLE patterns)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
add_library(varstab_objects OBJECT ${sources})
target_include_directories(varstab_objects PUBLIC . ../include)
target_link_libraries(varstab_objects PUBLIC varstab_dependencies)
target_compile_definitions(varstab_objects PRIVATE VS_VERSION="${PROJECT_VERSION}")
set(objects $<TARGET_OBJECTS:varstab_objects> ${VARSTAB_KERNEL_OBJECTS})

add_library(varstab SHARED ${objects})
add_library(varstab::varstab ALIAS varstab)
set_target_properties(varstab PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_include_directories(varstab PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(varstab PUBLIC MPI::MPI_C PRIVATE $<BUILD_INTERFACE:varstab_dependencies>)
# Jansson and HDF5 keep pointers into the library, so it must stay once it is loaded.
target_link_options(varstab PRIVATE LINKER:--as-needed LINKER:-z,nodelete "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
# A C++ caller would otherwise need the library of the old C++ bindings.
target_compile_definitions(varstab INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)

# The same code with every symbol in reach, for tests and benchmarks.
add_library(varstab_internals STATIC EXCLUDE_FROM_ALL ${objects})
target_include_directories(varstab_internals PUBLIC . ../include)
target_link_libraries(varstab_internals PUBLIC varstab_dependencies)

file(GLOB command_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(varstab_command ${command_sources})
set_target_properties(varstab_command PROPERTIES OUTPUT_NAME varstab)
target_link_libraries(varstab_command PRIVATE varstab m)
