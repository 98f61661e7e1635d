cmake_minimum_required(VERSION 3.18)
project(
  varstab
  VERSION 0.1.0
  DESCRIPTION "Calibration and variance stabilization of intensity data over MPI"
  LANGUAGES C)

if((CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_LESS 11)
   OR (CMAKE_C_COMPILER_ID STREQUAL Clang AND CMAKE_C_COMPILER_VERSION VERSION_LESS 14))
  message(FATAL_ERROR "${CMAKE_C_COMPILER} is version ${CMAKE_C_COMPILER_VERSION}, which is too old. Use GCC 11 or "
                      "Clang 14, or later: set CC, and configure a new build folder.")
endif()

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Debug, Release or RelWithDebInfo" FORCE)
endif()

option(VARSTAB_WERROR "Treat warnings as errors" OFF)
option(VARSTAB_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(VARSTAB_FUZZ "Build the libFuzzer targets (needs Clang)" OFF)
option(BUILD_TESTING "Build the tests" ON)

include(GNUInstallDirs)
include(CompilerSettings)
include(Dependencies)

add_subdirectory(src)
add_subdirectory(jobs/studies)
include(Install)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
