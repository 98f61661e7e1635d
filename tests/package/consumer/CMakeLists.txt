# An outside project, as docs/api.md describes one.
cmake_minimum_required(VERSION 3.18)
project(consumer C)
find_package(varstab 0.1 REQUIRED)
add_executable(example ${EXAMPLE})
target_link_libraries(example PRIVATE varstab::varstab m)
