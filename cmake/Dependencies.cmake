find_package(PkgConfig QUIET)
find_package(MPI 3.0 REQUIRED COMPONENTS C)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(ScaLAPACK REQUIRED)
find_package(GSL 2.0 REQUIRED)
find_package(Jansson REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Iconv REQUIRED)
find_package(LibArchive 3.3 REQUIRED)
find_package(EXPAT REQUIRED)
find_package(LZF REQUIRED)
find_package(Deflate REQUIRED)

# FindHDF5 has h5pcc compile a file in the build folder, which fails if that path holds a space. Its
# plain search then needs to be told the wrapper's folders.
if(PROJECT_BINARY_DIR MATCHES " " AND NOT HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT})
  find_program(HDF5_C_COMPILER_EXECUTABLE NAMES h5pcc h5cc NAMES_PER_DIR)
  execute_process(COMMAND ${HDF5_C_COMPILER_EXECUTABLE} -show -shlib OUTPUT_VARIABLE wrapper_flags ERROR_QUIET)
  string(REGEX MATCHALL " -[IL][^ \n]+" wrapper_folders "${wrapper_flags}")
  list(TRANSFORM wrapper_folders REPLACE "^ -[IL]" "")
  list(APPEND CMAKE_INCLUDE_PATH ${wrapper_folders})
  list(APPEND CMAKE_LIBRARY_PATH ${wrapper_folders})
endif()

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "The HDF5 in ${HDF5_INCLUDE_DIRS} is not parallel. Install libhdf5-openmpi-dev "
                      "or load a parallel HDF5 module, and configure a new build folder.")
endif()

add_library(varstab_dependencies INTERFACE)
target_include_directories(varstab_dependencies SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS} ${GSL_INCLUDE_DIRS})
# GSL's own CBLAS is left out: it would stand in front of the fast one.
target_link_libraries(
  varstab_dependencies INTERFACE MPI::MPI_C OpenMP::OpenMP_C ScaLAPACK::ScaLAPACK ${HDF5_C_LIBRARIES}
                                 ${GSL_LIBRARY} Jansson::Jansson ZLIB::ZLIB Iconv::Iconv
                                 LibArchive::LibArchive EXPAT::EXPAT LZF::LZF Deflate::Deflate m)
