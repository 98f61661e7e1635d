# One call of the library: its options, its data, and its messages as R's conditions.

# The library words its advice for the command line.
reword <- function(text, session) {
  if (!session$from_files) {
    text <- gsub("the caller's \\w+(: |, )| with --(exclude|na=[^ ,]*)| sheet\\.tsv", "", text)
    text <- sub("--exclude leaves samples out", "such samples can be left out", text)
    text <- sub("use --samples-in-rows for text or .* for HDF5", "transpose it", text)
  }
  text <- sub("its HDF5 result", "its result", text, fixed = TRUE)
  text <- gsub("'varstab (normalize|test)'", "vs_\\1()", text)
  if (session$method == "vsn") {
    text <- gsub("--min-features", "`minDataPointsPerStratum`", text, fixed = TRUE)
    text <- gsub("--lts-quantile", "`lts.quantile`", text, fixed = TRUE)
  }
  flags <- gregexpr("(?<![\\w'])--[a-z][a-z0-9-]*", text, perl = TRUE)
  as_argument <- \(flag) sprintf("`%s`", chartr("-", "_", substring(flag, 3)))
  regmatches(text, flags) <- lapply(regmatches(text, flags), as_argument)
  text
}

fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "varstab_error")))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "varstab_warning"))
}

# Takes the list (status, value) of a step in C.
checked <- function(session, outcome) {
  status <- outcome[[1]]
  if (status != 0) {
    fail(reword(outcome[[2]], session), class = if (status == 3) "varstab_not_converged")
  }
  outcome[[2]]
}

# Numbers go to and from the library as text, with a decimal point.
with_point <- function(code) {
  locale <- Sys.getlocale("LC_NUMERIC")
  if (locale != "C") {
    on.exit(suppressWarnings(Sys.setlocale("LC_NUMERIC", locale)))
    Sys.setlocale("LC_NUMERIC", "C")
  }
  code
}

spell <- function(value) {
  if (inherits(value, "formula")) return(deparse1(value, backtick = TRUE))
  if (is.logical(value)) return(tolower(value))
  if (is.numeric(value)) with_point(sprintf("%.17g", value)) else as.character(value)
}

# A contrast is three words, and several are a list.
spell_contrasts <- function(contrasts) {
  if (!length(contrasts)) return(NULL)
  vapply(if (is.list(contrasts)) contrasts else list(contrasts), paste, "", collapse = ",")
}

set_options <- function(session, options) {
  known <- unlist(.Call(C_list_options, paste0(" ", session$method, " "), session$from_files))
  if (sum(nzchar(names(options))) < length(options)) fail("further arguments must be named")
  for (key in names(options)) {
    name <- chartr("._", "--", key)
    if (!name %in% c(known, "zero-is-missing", "keep-zeros")) {
      fail("'", key, "' is not an argument here")
    }
    values <- if (name == "contrast") spell_contrasts(options[[key]]) else spell(options[[key]])
    for (value in values) checked(session, .Call(C_set_option, session$handle, name, value))
  }
}

# Gives `work` a session, and passes on the library's messages, even after a failure.
with_session <- function(method, options, work, from_files = FALSE, verbose = TRUE) {
  session <- list(handle = .Call(C_open_session), method = method, from_files = from_files)
  on.exit({
    messages <- .Call(C_get_messages, session$handle)
    .Call(C_close_session, session$handle)
    for (each in messages) {
      text <- reword(substring(each, 2), session)
      if (startsWith(each, "W")) caution(text) else if (verbose) message(text)
    }
  })
  set_options(session, options)
  work(session)
}

add_columns <- function(session, columns, count, of_samples) {
  for (name in names(columns)) {
    cells <- columns[[name]]
    if (length(cells) != count) {
      fail("'", name, "' has ", length(cells), " values, and ", count, " are needed")
    }
    is_number <- is.numeric(cells) || inherits(cells, c("Date", "POSIXt", "difftime"))
    plain <- if (is_number) as.double(cells) else as.character(cells)
    checked(session, .Call(C_add_column, session$handle, of_samples, name, plain))
    if (is.factor(cells)) {
      checked(session, .Call(C_order_levels, session$handle, of_samples, name, levels(cells)))
    }
  }
}

# `features` and `samples` are lists of columns, in which "id" has the names.
give_matrix <- function(session, values, features = NULL, samples = NULL) {
  if (!is.double(values)) storage.mode(values) <- "double"
  checked(session, .Call(C_give_matrix, session$handle, values))
  add_columns(session, features, nrow(values), FALSE)
  add_columns(session, samples, ncol(values), TRUE)
}

give_table <- function(session, table) {
  checked(session, .Call(C_give_table, session$handle, nrow(table)))
  add_columns(session, table, nrow(table), FALSE)
}

load_fit <- function(session, bytes) checked(session, .Call(C_load_fit, session$handle, bytes))

# Gives the summary as JSON.
run <- function(session) checked(session, .Call(C_run, session$handle, session$method))

get_table <- function(session, of_samples = FALSE) {
  list2DF(checked(session, .Call(C_get_table, session$handle, of_samples)))
}

get_values <- function(session) {
  checked(session, .Call(C_get_values, session$handle, nrow(get_table(session, TRUE))))
}

get_fit <- function(session) checked(session, .Call(C_get_fit, session$handle))

parse_summary <- function(json) with_point(jsonlite::parse_json(json, simplifyVector = TRUE))
