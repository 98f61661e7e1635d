add_subdirectory(kernels)

# A folder uses only those before it; tests/layers.sh holds it to that.
set(folders core parallel data numerics design diagnostics simulate vsn transform varfun io report api)
list(TRANSFORM folders APPEND /*.c OUTPUT_VARIABLE patterns)
file(GLOB sources CONFIGURE_DEPENDS ${patterns})

# The library with all its symbols, for the unit tests.
add_library(varstab_internals STATIC ${sources} ${VARSTAB_KERNEL_OBJECTS})
target_include_directories(varstab_internals PUBLIC . ../include)
target_link_libraries(varstab_internals PUBLIC varstab_dependencies)
