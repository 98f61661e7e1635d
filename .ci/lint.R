# Lints the R files that are given. The package's files use each other's functions, which lintr
# cannot see until it is installed; R CMD check looks for unknown names there instead.
usual <- lintr::linters_with_defaults(lintr::line_length_linter(100))
found <- 0
for (path in commandArgs(trailingOnly = TRUE)) {
  unseen <- if (grepl("bindings/", path, fixed = TRUE)) "object_usage_linter"
  lints <- lintr::lint(path, usual[setdiff(names(usual), unseen)])
  print(lints)
  found <- found + length(lints)
}
quit(status = found > 0)
