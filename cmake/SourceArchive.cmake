# Read when cpack runs. People normalize their data in the source folder and build there under any
# name, so the archive takes only the project's own top-level entries.
set(own .ci .clang-format .clang-tidy .gitignore CITATION.cff CMakeLists.txt CMakePresets.json CONTRIBUTING.md
        README.md bindings cmake docs include jobs src tests)

function(varstab_ignore path)
  string(REGEX REPLACE "[][^$.*+?()|\\]" "\\\\\\0" literal "${path}")
  set(CPACK_IGNORE_FILES ${CPACK_IGNORE_FILES} "^${literal}(/|$)" PARENT_SCOPE)
endfunction()

if(CPACK_INSTALLED_DIRECTORIES)
  cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH root)
  file(GLOB entries RELATIVE "${root}" "${root}/*")
  list(REMOVE_ITEM entries ${own})
  foreach(entry IN LISTS entries)
    varstab_ignore("${root}/${entry}")
  endforeach()
endif()
