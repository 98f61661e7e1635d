\name{vs_normalize}
\alias{vs_normalize}
\alias{vs_test}
\alias{vs_read}
\alias{vs_summary}
\alias{print.vs_mark}
\title{Read, Normalize and Test}
\description{
  \code{vs_read} reads any file that the command \code{varstab} reads. \code{vs_normalize} calibrates
  the samples on the unchanged features and makes the noise even. \code{vs_test} gives moderated t
  and F statistics.
}
\usage{
vs_read(files, ...)
vs_normalize(x, samples = NULL, features = NULL, design = NULL, batch = NULL,
             controls = NULL, reference = NULL, assay = 1, ...)
vs_test(x, design = NULL, contrast = NULL, term = NULL, samples = NULL, assay = NULL, ...)
vs_summary(x)
}
\arguments{
  \item{files}{One file, or several to join by their features.}
  \item{x}{Intensities with a feature in each row: a matrix, a data frame, an ExpressionSet or a
    SummarizedExperiment. The numeric columns of a data frame are the samples.
    For \code{vs_summary}, any result of this package.}
  \item{samples, features}{Data frames of annotations. They are matched by their row names or by a
    column that holds the names, or else by position.}
  \item{design}{A formula in the samples' annotations, such as \code{~ group}.}
  \item{batch}{Each sample's batch, or the name of that annotation.}
  \item{controls}{Whether each feature is known not to change, or the name of that annotation.}
  \item{reference}{An earlier result of \code{vs_normalize}, or the path of a saved fit.}
  \item{assay}{The assay of a SummarizedExperiment. \code{vs_test} takes the normalized one.}
  \item{contrast}{\code{c(annotation, level, baseline)}, or a list of such.}
  \item{term}{Terms of the design to test: a covariate by t, or a factor by F.}
  \item{\dots}{Options of the command, with \code{_} for \code{-}, such as \code{scale = "log2"} or
    \code{report = "report.html"}.}
}
\value{
  \code{vs_read} gives an ExpressionSet. \code{vs_normalize} gives \code{x} with new values; a
  SummarizedExperiment gets them as the assay \code{"normalized"}. \code{vs_test} gives a data frame
  with limma's column names. \code{vs_summary} gives the command's JSON summary as a list.
}
\examples{
x <- matrix(rlnorm(500, 6, 2) * rlnorm(3000, 0, 0.2) + rnorm(3000, 100, 20), 500)
group <- rep(c("control", "treated"), each = 3)
normalized <- vs_normalize(x, design = ~ group)
head(vs_test(normalized, contrast = c("group", "treated", "control")))
}
