# Matrices, data frames, ExpressionSets and SummarizedExperiments as one kind of matrix, and back.

is_experiment <- function(x) isS4(x) && is(x, "SummarizedExperiment")
is_eset <- function(x) isS4(x) && is(x, "eSet")

# The columns of numbers are the samples. Without row names, a first column of text has the IDs.
unpack_frame <- function(x) {
  numeric <- vapply(x, is.numeric, TRUE)
  if (!any(numeric) || !all(vapply(x, \(column) is.null(dim(column)), TRUE))) {
    fail("a data frame must have a plain column of numbers for each sample")
  }
  values <- as.matrix(x[numeric])
  if (!is.character(attr(x, "row.names")) && !numeric[1] && !anyDuplicated(x[[1]])) {
    rownames(values) <- paste(x[[1]])
  }
  if (!all(numeric)) {
    message("taking ", toString(colnames(values), 200), " for the samples, and not ",
            toString(names(x)[!numeric], 200))
  }
  list(values = values, features = Filter(is.atomic, as.list(x[!numeric])), samples = list())
}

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
    return(unpack_frame(x))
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

# The rows of a table in the order of `names`, by its row names or by a column that holds them.
find_rows <- function(table, names) {
  has_row_names <- is.character(attr(table, "row.names"))
  candidates <- lapply(Filter(\(column) is.character(column) || is.factor(column), table), paste)
  candidates <- Filter(\(keys) !anyDuplicated(keys) || all(names %in% keys), candidates)
  if (has_row_names) candidates <- c(list(rownames(table)), candidates)
  shared <- vapply(candidates, \(keys) sum(names %in% keys), 0)
  if (!has_row_names && !any(shared > 0)) {
    if (length(candidates)) {
      caution("no column of the annotations holds the names, so they are matched by position")
    }
    return(seq_len(nrow(table)))
  }
  keys <- candidates[[which.max(shared)]]
  if (identical(keys, names)) return(seq_along(names))
  absent <- setdiff(names, keys)
  if (length(absent)) fail("the annotations have no row for '", absent[1], "'")
  if (anyDuplicated(keys) || anyDuplicated(names)) fail("names repeat, so they cannot be matched")
  match(names, keys)
}

annotate <- function(columns, table, names, count) {
  if (is.null(table)) return(columns)
  table <- as.data.frame(table, check.names = FALSE)
  if (!is.null(names)) table <- table[find_rows(table, names), , drop = FALSE]
  if (nrow(table) != count) fail("the annotations have ", nrow(table), " rows, not ", count)
  columns[names(table)] <- table
  columns
}

# A vector that has these names is put into their order.
align <- function(vector, names) {
  named <- length(names) && !anyDuplicated(names) && all(names %in% names(vector))
  if (named) vector[names] else vector
}

# Variables of the design that the annotations lack are looked for where the formula was written.
add_variables <- function(data, design) {
  wanted <- if (inherits(design, "formula")) all.vars(design)
  for (name in setdiff(wanted, setdiff(names(data$samples), data$borrowed))) {
    found <- get0(name, environment(design))
    if (is.atomic(found) && length(found) == ncol(data$values)) {
      data$samples[[name]] <- align(found, colnames(data$values))
      data$borrowed <- union(data$borrowed, name)
    }
  }
  data
}

# Gives the library the matrix. Of the features' annotations it gets those that an option names.
give <- function(session, data, options) {
  features <- data$features[intersect(names(data$features), unlist(Filter(is.character, options)))]
  if ("id" %in% intersect(names(data$samples), c(all.vars(options$design), options$batch))) {
    fail("'id' is taken for the samples' names; give that annotation another name")
  }
  features$id <- rownames(data$values)
  data$samples$id <- colnames(data$values)
  give_matrix(session, data$values, features, data$samples)
}

prepare <- function(x, samples, features, design, assay) {
  data <- unpack(x, assay)
  size <- dim(data$values)
  data$features <- annotate(data$features, features, rownames(data$values), size[1])
  data$samples <- annotate(data$samples, samples, colnames(data$values), size[2])
  add_variables(data, design)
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
