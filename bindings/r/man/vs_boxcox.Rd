\name{vs_boxcox}
\alias{vs_boxcox}
\alias{vs_glog}
\alias{vs_yeojohnson}
\alias{vs_varfun}
\alias{predict.vs_fit}
\alias{coef.vs_fit}
\alias{print.vs_fit}
\title{Fit a Transformation or a Variance Function}
\description{
  Estimate the Box-Cox or Yeo-Johnson power, or the generalized log, together with a linear model; or
  smooth variances along a covariate.
}
\usage{
vs_boxcox(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...)
vs_yeojohnson(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...)
vs_glog(x, data = NULL, design = NULL, samples = NULL, features = NULL, ...)
\method{predict}{vs_fit}(object, newdata, inverse = FALSE, ...)
vs_varfun(x, data = NULL, df = NULL, design = NULL, samples = NULL, features = NULL,
          assay = NULL, ...)
}
\arguments{
  \item{x}{A formula, such as \code{y ~ a * b}, or \code{variance ~ covariate} for \code{vs_varfun}.
    Or a matrix, in any form that \code{\link{vs_normalize}} takes.}
  \item{data}{The data frame of a formula.}
  \item{design, samples, features, assay}{For a matrix, as in \code{\link{vs_normalize}}.}
  \item{df}{The variances' degrees of freedom: a number, a vector, or the name of a column.}
  \item{object}{A fit.}
  \item{newdata}{Values to transform. Without them, the fit's own are given.}
  \item{inverse}{Whether to undo the transformation.}
  \item{\dots}{Options of the command, with \code{_} for \code{-}, such as
    \code{alpha = "estimate"} or \code{each_column = TRUE}.}
}
\value{
  A fit is the command's JSON summary as a list, with \code{lambda}, \code{ci} and \code{anova} among
  its entries, and the transformed \code{values}. \code{vs_varfun} gives a data frame with
  \code{fitted_variance} and its band.
}
\examples{
vs_boxcox(breaks ~ wool * tension, warpbreaks)
}
