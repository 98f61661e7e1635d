# Reading, normalizing and testing.

vs_read <- function(files, ...) {
  if (!is.character(files) || anyNA(files)) fail("'files' must be the names of files")
  with_session("convert", list(...), from_files = TRUE, \(session) {
    checked(session, .Call(C_read_files, session$handle, path.expand(files)))
    json <- run(session)
    tables <- list(get_table(session), get_table(session, TRUE))
    values <- get_values(session)
    dimnames(values) <- lapply(tables, \(table) make.unique(table[[1]]))
    if (anyDuplicated(tables[[1]][[1]])) caution("repeated IDs have got the suffixes .1, .2, ...")
    frames <- Map(\(table, names) Biobase::AnnotatedDataFrame(`rownames<-`(table[-1], names)),
                  tables, dimnames(values))
    set_mark(Biobase::ExpressionSet(values, frames[[2]], frames[[1]]),
             make_mark(json, tables[[2]], values))
  })
}

vs_normalize <- function(x, samples = NULL, features = NULL, design = NULL, batch = NULL,
                         controls = NULL, reference = NULL, assay = 1, ...) {
  data <- prepare(x, samples, features, design, assay)
  if (length(batch) > 1) {
    data$samples$batch <- batch
    batch <- "batch"
  }
  if (length(controls) > 1) {
    data$features$controls <- controls
    controls <- "controls"
  }
  options <- list(design = design, batch = batch, controls = controls, ...)
  earlier <- get_mark(reference)$fit
  if (is.character(reference)) {
    options$reference <- path.expand(reference)
  } else if (!is.null(reference) && is.null(earlier)) {
    fail("'reference' must be a result of vs_normalize(), or the path of a saved fit")
  }
  with_session("normalize", options, \(session) {
    if (!is.null(earlier)) load_fit(session, earlier)
    give(session, data, options)
    json <- run(session)
    values <- get_values(session)
    mark <- make_mark(json, get_table(session, TRUE), values, get_fit(session))
    set_mark(repack(x, values, "normalized"), mark)
  })
}

# The matrix to test: with the annotations of its mark, and its summary if that still holds.
recall <- function(x, samples, features, design, assay) {
  mark <- get_mark(x)
  if (is.null(assay)) assay <- if (is_experiment(x) && !is.null(mark)) "normalized" else 1
  data <- prepare(x, samples, features, NULL, assay)
  if (is_experiment(x) && !identical(assay, "normalized")) mark <- NULL
  if (!is.null(mark$samples)) {
    names <- colnames(data$values)
    rows <- if (is.null(names)) seq_len(ncol(data$values)) else match(names, mark$samples[[1]])
    new <- setdiff(names(mark$samples)[-1], names(data$samples))
    if (!anyNA(rows)) data$samples[new] <- mark$samples[rows, new, drop = FALSE]
    if (!grepl('"transformation"', mark$json, fixed = TRUE)) {
      data$json <- NULL
    } else if (is_experiment(x) || mark$fingerprint == fingerprint(data$values)) {
      data$json <- mark$json
    } else {
      caution("the values have changed since vs_normalize(), so logFC is a plain difference of ",
              "them; filter before it or after vs_test(), or keep them in a SummarizedExperiment")
    }
  }
  data$samples <- add_variables(data$samples, design)
  data
}

table_of_features <- function(session, data) {
  json <- run(session)
  table <- get_table(session)[-1]
  if (!is.null(rownames(data$values))) rownames(table) <- make.unique(rownames(data$values))
  set_mark(table, make_mark(json))
}

vs_test <- function(x, design = NULL, contrast = NULL, term = NULL, samples = NULL, assay = NULL,
                    ...) {
  data <- recall(x, samples, NULL, design, assay)
  with_session("test", list(design = design, contrast = contrast, term = term, ...), \(session) {
    give(session, data, list())
    if (!is.null(data$json)) checked(session, .Call(C_mark_normalized, session$handle, data$json))
    table_of_features(session, data)
  })
}

vs_summary <- function(x) {
  if (inherits(x, "vs_fit")) return(x[setdiff(names(x), c("values", "fit"))])
  json <- if (is(x, "vs_vsn")) x@json else get_mark(x)$json
  if (is.null(json)) fail("this is not a result of varstab")
  parse_summary(json)
}
