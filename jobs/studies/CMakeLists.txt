add_executable(varstab-spline-study spline_study.c)
target_include_directories(varstab-spline-study SYSTEM PRIVATE ${GSL_INCLUDE_DIRS})
target_link_libraries(varstab-spline-study PRIVATE varstab ${GSL_LIBRARIES} m)

add_executable(varstab-kernel-speed kernel_speed.c)
target_link_libraries(varstab-kernel-speed PRIVATE varstab_internals)

add_executable(varstab-coverage-study coverage_study.c)
target_link_libraries(varstab-coverage-study PRIVATE varstab m)

configure_file(scaling.py ${PROJECT_BINARY_DIR}/varstab-scaling COPYONLY)
