# Makes this folder's files: small made-up data, and what the R packages estimate from them.
suppressMessages({
  library(vsn)
  library(LMGene)
  library(car)
  library(mgcv)
})
set.seed(1)
save_table <- function(x, name) write.table(x, name, sep = "\t", quote = FALSE, row.names = FALSE)

level <- rlnorm(150, 5.5, 1.8)
measure <- \(j) 20 * j + (0.6 + j / 4) * (level * rlnorm(150, 0, 0.2) + rnorm(150, 0, 25))
y <- round(sapply(1:4, measure), 1)
dimnames(y) <- list(paste0("g", 1:150), paste0("s", 0:3))
save_table(data.frame(id = rownames(y), y), "matrix.tsv")
tight <- list(factr = 1, pgtol = 1e-12)
vsn_values <- \(q) predict(vsn2(y, lts.quantile = q, optimpar = tight, verbose = FALSE), y)
save_table(data.frame(id = rownames(y), round(vsn_values(1), 8)), "vsn.tsv")
save_table(data.frame(id = rownames(y), round(vsn_values(0.9), 8)), "vsn-trimmed.tsv")
glog <- tranest(neweS(y, list(group = factor(c(1, 2, 1, 2)))), model = "group", gradtol = 1e-10)

rows <- data.frame(x = seq(0, 1, length.out = 40), g = c("a", "b"))
rows$y <- round((2 + rows$x + (rows$g == "b") + rnorm(40, 0, 0.2))^3, 3)
rows$signed <- rows$y - 20
rows$variance <- signif(exp(2 * sin(6 * rows$x)) * rchisq(40, 4) / 4, 5)
# For 4 degrees of freedom and varstab's lambda of 1e-4, the deviance's penalty is 2 n lambda / 4.
rows$log_variance <- round(log(fitted(gam(
  variance ~ s(x, bs = "cr", k = 40), Gamma(link = "log"), rows, sp = 2 * 40 * 1e-4 / 4,
  control = gam.control(epsilon = 1e-13, scalePenalty = FALSE)
))), 9)
save_table(rows, "table.tsv")
save_table(data.frame(
  boxcox = powerTransform(y ~ x + g, rows)$lambda,
  yeojohnson = powerTransform(signed ~ x + g, rows, family = "yjPower")$lambda,
  glog = glog$lambda, glog_alpha = glog$alpha
), "estimates.tsv")
