# Matrices, data frames, ExpressionSets and SummarizedExperiments as one kind of matrix, and back.
#
# A result of vs_normalize carries a mark: its summary, its samples' annotations and its fit. That
# lets vs_test know the scale and the batches, and lets the result serve as a reference.

is_experiment <- function(x) isS4(x) && is(x, "SummarizedExperiment")
is_eset <- function(x) isS4(x) && is(x, "eSet")

# The values, with features in rows, and the two lists of annotations.
unpack <- function(x, assay = 1) {
  features <- samples <- list()
  if (is_experiment(x)) {
    values <- as.matrix(SummarizedExperiment::assay(x, assay))
    features <- as.list(SummarizedExperiment::rowData(x))
    samples <- as.list(SummarizedExperiment::colData(x))
  } else if (is_eset(x)) {
    values <- exprs(x)
    features <- as.list(Biobase::fData(x))
    samples <- as.list(Biobase::pData(x))
  } else if (is.data.frame(x)) {
    numeric <- vapply(x, is.numeric, TRUE)
    values <- as.matrix(x[numeric])
    features <- as.list(x[!numeric])
  } else {
    values <- if (is.numeric(x) && is.null(dim(x))) as.matrix(x) else x
  }
  if (!is.matrix(values) || !is.numeric(values)) {
    fail("the data must be numbers in a matrix, a data frame, an ExpressionSet or a ",
         "SummarizedExperiment")
  }
  flat <- \(column) is.atomic(column) && is.null(dim(column))
  list(values = values, features = Filter(flat, features), samples = Filter(flat, samples))
}

# A table is matched by its row names, or by position if either side has none.
annotate <- function(columns, table, names, count) {
  if (is.null(table)) return(columns)
  table <- as.data.frame(table, check.names = FALSE)
  keys <- if (.row_names_info(table) > 0) rownames(table) else as.character(table[[1]])
  named <- !is.null(names) && (any(names %in% keys) || is.character(attr(table, "row.names")))
  if (named && !identical(names, keys)) {
    absent <- setdiff(names, keys)
    if (length(absent)) fail("the annotations have no row for '", absent[1], "'")
    table <- table[match(names, keys), , drop = FALSE]
  }
  if (nrow(table) != count) fail("the annotations have ", nrow(table), " rows, not ", count)
  columns[names(table)] <- table
  columns
}

# Variables of the design that the annotations lack are looked for where the formula was written.
add_variables <- function(samples, design) {
  if (!inherits(design, "formula")) return(samples)
  for (name in setdiff(all.vars(design), names(samples))) {
    found <- get0(name, environment(design))
    if (is.atomic(found)) samples[[name]] <- found
  }
  samples
}

# Gives the library the matrix. Of the features' annotations it gets those that an option names.
give <- function(session, data, options) {
  features <- data$features[intersect(names(data$features), unlist(Filter(is.character, options)))]
  features$id <- rownames(data$values)
  data$samples$id <- colnames(data$values)
  give_matrix(session, data$values, features, data$samples)
}

prepare <- function(x, samples, features, design, assay) {
  data <- unpack(x, assay)
  size <- dim(data$values)
  data$features <- annotate(data$features, features, rownames(data$values), size[1])
  data$samples <- annotate(data$samples, samples, colnames(data$values), size[2])
  data$samples <- add_variables(data$samples, design)
  data
}

# `x` with new values. A SummarizedExperiment gets them as `assay`.
repack <- function(x, values, assay = 1) {
  if (is_experiment(x)) {
    dimnames(values) <- dimnames(x)
    SummarizedExperiment::assay(x, assay) <- values
  } else if (is_eset(x)) {
    dimnames(values) <- dimnames(exprs(x))
    exprs(x) <- values
  } else if (is.data.frame(x)) {
    x[vapply(x, is.numeric, TRUE)] <- as.data.frame(values)
  } else {
    dimnames(values) <- dimnames(as.matrix(x))
    x <- values
  }
  x
}

# Enough of the values to notice arithmetic on them, or a subset.
fingerprint <- function(values) {
  sum(values[seq.int(1, length(values), 61)], length(values), na.rm = TRUE)
}

make_mark <- function(json, samples = NULL, values = 0, fit = NULL) {
  mark <- list(json = json, samples = samples, fingerprint = fingerprint(values), fit = fit)
  structure(mark, class = "vs_mark")
}

print.vs_mark <- function(x, ...) {
  cat("<a result of varstab; see vs_summary()>\n")
  invisible(x)
}

set_mark <- function(x, mark) {
  if (is_experiment(x)) S4Vectors::metadata(x)$varstab <- mark else attr(x, "varstab") <- mark
  x
}

get_mark <- function(x) {
  if (is_experiment(x)) S4Vectors::metadata(x)$varstab else attr(x, "varstab", exact = TRUE)
}
