# The functions of Bioconductor's vsn, under its names and with its arguments.
# nolint start: object_name_linter.

setClass("vs_vsn", slots = c(
  coefficients = "array", strata = "factor", mu = "numeric", sigsq = "numeric", hx = "matrix",
  hoffset = "numeric", calib = "character", lbfgsb = "integer", json = "character", fit = "raw"
))

# As in Bioconductor, features are matched by position, so they are given no names.
give_strata <- function(session, values, strata, names) {
  if (length(strata) && anyNA(strata)) fail("'strata' must not have missing values")
  # The library sorts levels as text.
  features <- if (nlevels(strata) > 1) list(strata = sprintf("%09d", as.integer(strata)))
  give_matrix(session, values, features, if (!is.null(names)) list(id = make.unique(names)))
}

# Bioconductor gives no mean for a feature that was trimmed.
fitted_means <- function(features) replace(features$vsn_mean, !features$vsn_used, NA)

as_vsn <- function(session, json, values, strata, calib, reference) {
  summary <- parse_summary(json)
  columns <- if (calib == "none") 1 else seq_len(ncol(values))
  parts <- lapply(summary[c("a", "b")], \(part) part[, columns, drop = FALSE])
  new("vs_vsn",
      coefficients = array(unlist(parts), c(dim(parts$a), 2)), strata = strata,
      mu = if (is.null(reference)) fitted_means(get_table(session)) else reference@mu,
      sigsq = summary$sigma2, hoffset = summary$offset, calib = calib, lbfgsb = 0L, json = json,
      fit = get_fit(session))
}

check_reference <- function(reference, values) {
  if (!is(reference, "vs_vsn")) fail("'reference' must be a result of this package's vsn2()")
  if (nrow(reference) != nrow(values)) {
    fail("'reference' has ", nrow(reference), " features, and the data have ", nrow(values))
  }
  reference
}

vsnMatrix <- function(x, reference, strata, lts.quantile = 0.9, subsample = 0L,
                      verbose = interactive(), returnData = TRUE, calib = "affine", pstart,
                      minDataPointsPerStratum = 42L, optimpar = list(), defaultpar = list(), ...) {
  unused <- intersect(c("pstart", "optimpar", "defaultpar"), names(match.call()))
  if (length(unused)) {
    message("ignoring ", toString(unused), ": varstab finds its own start, and runs to the optimum")
  }
  values <- unpack(x)$values
  reference <- if (!missing(reference)) check_reference(reference, values)
  if (missing(strata)) strata <- if (is.null(reference)) factor(NULL, "all") else reference@strata
  if (length(strata)) strata <- factor(strata)
  options <- list(lts_quantile = lts.quantile, calib = calib,
                  min_features = minDataPointsPerStratum, subsample = if (subsample > 0) subsample,
                  strata = if (nlevels(strata) > 1) "strata", ...)
  with_session("vsn", options, verbose = verbose, \(session) {
    if (!is.null(reference)) load_fit(session, reference@fit)
    give_strata(session, values, strata, colnames(values))
    json <- run(session)
    fit <- as_vsn(session, json, values, strata, calib, reference)
    if (returnData) fit@hx <- repack(values, get_values(session))
    fit
  })
}

vsn2 <- function(x, reference, strata, ...) vsnMatrix(x, reference, strata, ...)

justvsn <- function(x, ...) {
  fit <- vsn2(x, ...)
  predict(fit, x, useDataInFit = length(fit@hx) > 0)
}

transform_again <- function(object, values, strata) {
  names <- parse_summary(object@json)$sample_names
  if (object@calib != "none" && ncol(values) != length(names)) {
    fail("the fit has ", length(names), " samples, and 'newdata' has ", ncol(values),
         "; normalize new samples with vsn2(newdata, reference = fit)")
  }
  with_session("apply", list(), \(session) {
    load_fit(session, object@fit)
    give_strata(session, values, strata, if (object@calib != "none") names)
    run(session)
    get_values(session)
  })
}

predict.vs_vsn <- function(object, newdata, strata = object@strata, log2scale = TRUE,
                           useDataInFit = FALSE, ...) {
  strata <- factor(strata, levels(object@strata))
  if (useDataInFit && !length(object@hx)) fail("the fit was made with returnData = FALSE")
  values <- if (useDataInFit) object@hx else transform_again(object, unpack(newdata)$values, strata)
  if (!log2scale) values <- (values + object@hoffset[if (length(strata)) strata else 1]) * log(2)
  repack(newdata, values)
}

coef.vs_vsn <- function(object, ...) object@coefficients

dim.vs_vsn <- function(x) c(length(x@mu), dim(x@coefficients)[2])

as.matrix.vs_vsn <- function(x, ...) x@hx

setMethod("exprs", "vs_vsn", \(object) object@hx)

setMethod("show", "vs_vsn", \(object) {
  cat("vsn fit of", nrow(object), "features and", ncol(object), "samples; sigsq =",
      format(object@sigsq, digits = 3), "\n")
})

meanSdPlot <- function(x, ranks = TRUE, xlab = if (ranks) "rank(mean)" else "mean", ylab = "sd",
                       pch = ".", plot = TRUE, bins = 50, ...) {
  values <- if (is(x, "vs_vsn")) x@hx else unpack(x)$values
  means <- rowMeans(values, na.rm = TRUE)
  px <- if (ranks) rank(means, na.last = "keep") else means
  py <- apply(values, 1, stats::sd, na.rm = TRUE)
  known <- is.finite(px + py)
  trend <- stats::lowess(px[known], py[known], f = 0.2)
  if (plot) {
    graphics::plot(px, py, xlab = xlab, ylab = ylab, pch = pch, ...)
    graphics::lines(trend, col = "red")
  }
  invisible(list(rank = trend$x, sd = trend$y, px = px, py = py))
}

# nolint end
