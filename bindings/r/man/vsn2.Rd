\name{vsn2}
\alias{vsn2}
\alias{justvsn}
\alias{vsnMatrix}
\alias{meanSdPlot}
\alias{predict.vs_vsn}
\alias{coef.vs_vsn}
\alias{dim.vs_vsn}
\alias{as.matrix.vs_vsn}
\alias{vs_vsn-class}
\alias{exprs,vs_vsn-method}
\alias{show,vs_vsn-method}
\title{Fit the vsn Model}
\description{
  These take the arguments of the functions of the same names in Bioconductor's vsn.
  For a new analysis, \code{\link{vs_normalize}} is the better choice.
}
\usage{
justvsn(x, ...)
vsn2(x, reference, strata, ...)
vsnMatrix(x, reference, strata, lts.quantile = 0.9, subsample = 0L,
          verbose = interactive(), returnData = TRUE, calib = "affine", pstart,
          minDataPointsPerStratum = 42L, optimpar = list(), defaultpar = list(), ...)
\method{predict}{vs_vsn}(object, newdata, strata = object@strata, log2scale = TRUE,
        useDataInFit = FALSE, ...)
\method{coef}{vs_vsn}(object, ...)
meanSdPlot(x, ranks = TRUE, xlab = if (ranks) "rank(mean)" else "mean", ylab = "sd",
           pch = ".", plot = TRUE, bins = 50, ...)
}
\arguments{
  \item{x, newdata}{Intensities with a feature in each row: a matrix, a data frame, an
    ExpressionSet or a SummarizedExperiment.}
  \item{reference}{An earlier fit of the same features, against which each sample is fitted alone.}
  \item{strata}{Each feature's stratum. Strata are calibrated separately.}
  \item{lts.quantile}{The share of the features that trimming keeps.}
  \item{subsample}{If above 0, fit on so many features of each stratum.}
  \item{verbose}{Whether to show notes.}
  \item{returnData}{Whether the fit keeps the transformed values.}
  \item{calib}{\code{"affine"}, or \code{"none"} for samples that are calibrated already.}
  \item{minDataPointsPerStratum}{The fewest features that a stratum may have.}
  \item{pstart, optimpar, defaultpar}{Ignored, with a message.}
  \item{object}{A result of \code{vsn2}.}
  \item{log2scale}{If false, the values are the plain arsinh.}
  \item{useDataInFit}{Whether to take the values that the fit has kept.}
  \item{ranks, xlab, ylab, pch, plot}{How to draw the SD against the mean, and whether to.}
  \item{bins}{Ignored: the plot shows points.}
  \item{\dots}{Arguments of \code{vsnMatrix}, and options of the command \code{varstab vsn}, such as
    \code{threads}.}
}
\value{
  \code{justvsn} and \code{predict} give their input with transformed values.
  \code{vsn2} gives a fit with the slots \code{coefficients}, \code{strata}, \code{mu}, \code{sigsq},
  \code{hx} and \code{hoffset}. \code{coef} gives an array of strata by samples by (offset, log scale).
}
\examples{
x <- matrix(rlnorm(500, 6, 2) * rlnorm(2000, 0, 0.2) + rnorm(2000, 100, 20), 500)
fit <- vsn2(x)
coef(fit)[, , 2]
meanSdPlot(predict(fit, x))
}
