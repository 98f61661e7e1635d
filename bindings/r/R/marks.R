# What a result of vs_normalize remembers: its summary, its samples' annotations and its fit.
#
# With these, vs_test knows the scale and the batches, and the result can serve as a reference. But
# users filter, sort, rename and rescale a result, and the mark stays on it. So the mark also has
# probes: the few cells whose fractional part lies in a narrow window. Those of any subset, in any
# order, are among them and tell which sample each is, and those of changed values are not.

find_probes <- function(values, width) {
  start <- 0.37 # clear of whole numbers and halves
  at <- which(abs(values - floor(values) - start) < width / 2)
  list(value = values[at], sample = (at - 1) %/% nrow(values) + 1)
}

# `data` has the values, the samples' annotations, and which of those were variables of the caller.
make_mark <- function(json, data = NULL, fit = NULL) {
  mark <- list(json = json, fit = fit)
  if (!is.null(data)) {
    probes_of_a_sample <- 24
    width <- min(probes_of_a_sample / nrow(data$values), 0.5)
    mark <- c(mark, list(samples = data$samples, borrowed = data$borrowed, width = width,
                         names = colnames(data$values), count = ncol(data$values),
                         probes = find_probes(data$values, width)))
  }
  structure(mark, class = "vs_mark")
}

match_uniquely <- function(x, table) match(x, table, incomparables = table[duplicated(table)])

# Whether the values are still the mark's, and which of its samples each is, or NA.
recognize <- function(mark, values) {
  probes <- find_probes(values, mark$width)
  # Some cells may have been imputed, and those at a floor are the same in several samples.
  unchanged <- !length(probes$value) || mean(probes$value %in% mark$probes$value) > 0.5
  votes <- mark$probes$sample[match_uniquely(probes$value, mark$probes$value)]
  by_value <- tapply(votes, factor(probes$sample, seq_len(ncol(values))), stats::median,
                     na.rm = TRUE)
  by_name <- if (is.null(colnames(values)) && ncol(values) == mark$count) {
    seq_len(mark$count)
  } else {
    match_uniquely(c(colnames(values), rep("", ncol(values)))[seq_len(ncol(values))], mark$names)
  }
  known <- unchanged & !is.na(by_value)
  names_hold <- isTRUE(all(by_name[known] == by_value[known]))
  list(unchanged = unchanged, rows = ifelse(known, by_value, if (names_hold) by_name else NA))
}

# Gives `data` the mark's annotations, and its summary if that still describes the values.
take_over <- function(data, mark) {
  if (is.null(mark$probes)) return(data)
  found <- recognize(mark, data$values)
  new <- setdiff(names(mark$samples), names(data$samples))
  if (!anyNA(found$rows)) {
    data$samples[new] <- lapply(mark$samples[new], \(column) column[found$rows])
    data$borrowed <- intersect(mark$borrowed, new)
  } else if (length(new)) {
    caution("the samples cannot be matched with those that were normalized, so their groups and ",
            "batches are not known")
  }
  if (found$unchanged) {
    data$json <- mark$json
  } else {
    caution("the values have changed since vs_normalize(), so logFC is a plain difference of them")
  }
  data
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
