add_executable(varstab-spline-study spline_study.c)
target_include_directories(varstab-spline-study SYSTEM PRIVATE ${GSL_INCLUDE_DIRS})
target_link_libraries(varstab-spline-study PRIVATE varstab ${GSL_LIBRARIES} m)

add_executable(varstab-kernel-speed kernel_speed.c)
target_link_libraries(varstab-kernel-speed PRIVATE varstab_internals)
