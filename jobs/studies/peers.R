# Times one R peer at its defaults, for benchmark.py, and writes the time and then its estimates.
# Usage: Rscript peers.R JOB DATA.h5 OUT.txt. Exits 77 if a package is not installed.
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
package <- c(vsn = "vsn", glog = "LMGene", glog_mult = "LMGene", boxcox = "car", gss = "gss",
             bam = "mgcv", quantiles = "limma", ebayes = "limma")[[job]]
for (name in c("rhdf5", package)) {
  if (!suppressMessages(require(name, character.only = TRUE, quietly = TRUE))) quit(status = 77)
}

is_matrix <- package %in% c("vsn", "LMGene", "limma")
data <- if (is_matrix) h5read(arguments[2], "X") else as.data.frame(h5read(arguments[2], "/"))
if (package == "LMGene") {
  data <- neweS(data, list(group = factor(seq_len(ncol(data)) %% 2)))
}

set.seed(1)
seconds <- system.time(fit <- switch(job,
  quantiles = normalizeQuantiles(data),
  ebayes = eBayes(lmFit(data, cbind(1, seq_len(ncol(data)) %% 2)), trend = TRUE),
  vsn = vsn2(data, verbose = FALSE),
  glog = tranest(data, model = "group"),
  glog_mult = tranest(data, model = "group", mult = TRUE),
  boxcox = powerTransform(y ~ ., data),
  gss = gssanova(y ~ x, family = "Gamma", data = data),
  bam = bam(y ~ s(x, k = 40, bs = "cr"), family = Gamma(link = "log"), data = data, discrete = TRUE)
))[["elapsed"]]

estimates <- switch(package,
  vsn = coef(fit),
  LMGene = c(fit$lambda, fit$alpha),
  car = fit$lambda,
  limma = NaN,
  predict(fit, data)
)
writeLines(sprintf("%.17g", c(seconds, estimates)), arguments[3])
