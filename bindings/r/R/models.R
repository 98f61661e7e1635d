# The generalized log, Box-Cox, Yeo-Johnson and variance functions.

# The formula with any "." written out, and the table of its variables.
model_table <- function(formula, data) {
  if (!is.null(data)) formula <- stats::formula(stats::terms(formula, data = data))
  list(formula = formula, table = stats::get_all_vars(formula, data))
}

fit_transformation <- function(method, x, data, design, samples, features, ...) {
  on_table <- inherits(x, "formula")
  model <- if (on_table) model_table(x, data)
  given <- if (!on_table) prepare(x, samples, features, design, 1)
  options <- list(formula = model$formula, design = design, ...)
  with_session(method, options, \(session) {
    if (on_table) give_table(session, model$table) else give(session, given, options)
    fit <- parse_summary(run(session))
    fit$values <- if (on_table) {
      stats::setNames(get_table(session)$transformed, rownames(model$table))
    } else {
      repack(x, get_values(session))
    }
    fit$fit <- get_fit(session)
    structure(fit, class = "vs_fit")
  })
}

vs_glog <- function(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...) {
  fit_transformation("glog", x, data, design, samples, features, ...)
}

vs_boxcox <- function(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...) {
  fit_transformation("boxcox", x, data, design, samples, features, ...)
}

vs_yeojohnson <- function(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...) {
  fit_transformation("yeojohnson", x, data, design, samples, features, ...)
}

coef.vs_fit <- function(object, ...) unlist(object[intersect(c("lambda", "alpha"), names(object))])

print.vs_fit <- function(x, ...) {
  cat(x$method, "fit\n")
  estimates <- cbind(x$lambda, matrix(as.numeric(x$ci), ncol = 2))
  dimnames(estimates) <- list(x$each_column$name, c("lambda", "lower", "upper"))
  print(estimates)
  invisible(x)
}

predict.vs_fit <- function(object, newdata, inverse = FALSE, ...) {
  if (missing(newdata)) return(object$values)
  response <- object[["response"]]
  if (!is.null(response) && is.data.frame(newdata)) {
    if (!response %in% names(newdata)) fail("'newdata' has no column '", response, "'")
    newdata <- stats::setNames(newdata[[response]], rownames(newdata))
  }
  with_session("apply", list(inverse = inverse, ...), \(session) {
    load_fit(session, object$fit)
    give(session, unpack(newdata), list())
    run(session)
    values <- repack(newdata, get_values(session))
    if (is.null(dim(newdata))) values[, 1] else values
  })
}

vs_varfun <- function(x, data = NULL, df = NULL, design = NULL, samples = NULL, features = NULL,
                      assay = NULL, ...) {
  options <- list(df = df, design = design, ...)
  if (!inherits(x, "formula")) {
    given <- recall(x, samples, features, design, assay)
    return(with_session("varfun", options, \(session) {
      give(session, given, options)
      table_of_features(session, given)
    }))
  }
  table <- stats::model.frame(x, data, na.action = stats::na.pass)
  if (length(x) != 3 || ncol(table) != 2) fail("the formula must be like variance ~ covariate")
  options[c("variance", "x")] <- names(table)
  for (name in intersect(unlist(Filter(is.character, options)), names(data))) {
    table[[name]] <- data[[name]]
  }
  if (length(df) > 1) {
    table$df <- df
    options$df <- "df"
  }
  with_session("varfun", options, \(session) {
    give_table(session, table)
    json <- run(session)
    set_mark(`rownames<-`(get_table(session), attr(table, "row.names")), make_mark(json))
  })
}
