# Makes this folder's files: a small made-up experiment, and what limma says of it.
library(limma)
set.seed(1)
samples <- data.frame(
  sample = paste0("s", 1:15), group = rep(c("a", "b", "c"), 5),
  block = rep(paste0("day", 1:3), c(4, 5, 6)), age = round(runif(15, 20, 70))
)
design <- model.matrix(~ block + age + group, samples)
y <- 20 + matrix(rnorm(60 * 6), 60) %*% t(design) / 30 + rnorm(900) * sqrt(0.4 / rchisq(60, 5))
y[1:12, samples$group == "c"] <- y[1:12, samples$group == "c"] + 4
y <- round(y, 3)
dimnames(y) <- list(paste0("g", 1:60), samples$sample)
complete <- y
y[sample(900, 110)] <- NA

save_table <- function(table, name) {
  table <- format(table, digits = 11, trim = TRUE)
  write.table(table, name, sep = "\t", quote = FALSE, row.names = FALSE)
}
save_tests <- function(values, coefficients, name) {
  table <- topTable(eBayes(lmFit(values, design)), coefficients, Inf, sort.by = "none")
  wanted <- c("logFC", "AveExpr", "t", "F", "P.Value", "adj.P.Val")
  save_table(table[intersect(wanted, names(table))], name)
}
save_table(samples, "samples.tsv")
save_table(data.frame(id = rownames(y), y), "missing.tsv")
save_table(data.frame(id = rownames(y), complete), "complete.tsv")
save_tests(y, "groupc", "contrast.tsv")
save_tests(y, "age", "covariate.tsv")
save_tests(complete, c("groupb", "groupc"), "factor.tsv")
