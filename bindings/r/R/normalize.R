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
    normalized <- !is.null(parse_summary(json)$transformation)
    set_mark(Biobase::ExpressionSet(values, frames[[2]], frames[[1]]),
             make_mark(json, if (normalized) list(values = values)))
  })
}

vs_normalize <- function(x, samples = NULL, features = NULL, design = NULL, batch = NULL,
                         controls = NULL, reference = NULL, assay = 1, ...) {
  data <- prepare(x, samples, features, design, assay)
  if (length(batch) > 1) {
    data$samples$batch <- align(batch, colnames(data$values))
    batch <- "batch"
  }
  if (length(controls) > 1) {
    data$features$controls <- align(controls, rownames(data$values))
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
    data$values <- `colnames<-`(get_values(session), colnames(data$values))
    added <- get_table(session, TRUE)
    added <- added[startsWith(names(added), "normalize_")]
    data$samples[names(added)] <- added
    set_mark(repack(x, data$values, "normalized"), make_mark(json, data, get_fit(session)))
  })
}

# The matrix to test: with the annotations of its mark, and its summary if that still holds.
recall <- function(x, samples, features, design, assay) {
  mark <- get_mark(x)
  if (is_experiment(x)) {
    assays <- SummarizedExperiment::assayNames(x)
    if (is.null(assay)) assay <- if ("normalized" %in% assays) "normalized" else 1
    if (!identical(if (is.numeric(assay)) assays[assay] else assay, "normalized")) mark <- NULL
  }
  add_variables(take_over(prepare(x, samples, features, NULL, assay), mark), design)
}

table_of_features <- function(session, data) {
  json <- run(session)
  table <- get_table(session)[-1]
  if (!is.null(rownames(data$values))) rownames(table) <- make.unique(paste(rownames(data$values)))
  set_mark(table, make_mark(json))
}

vs_test <- function(x, design = NULL, contrast = NULL, term = NULL, samples = NULL, assay = NULL,
                    ...) {
  data <- recall(x, samples, NULL, design, assay)
  with_session("test", list(design = design, contrast = contrast, term = term, ...), \(session) {
    give(session, data, list(design = design))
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
