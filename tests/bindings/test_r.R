# The R package against the command and Bioconductor's vsn, and as a guest in its host.
# Usage: Rscript test_r.R SOURCE_TREE, in an empty folder.
suppressMessages(library(varstab))
root <- commandArgs(trailingOnly = TRUE)
set.seed(1)

command <- function(...) stopifnot(system2("varstab", c(..., "--quiet")) == 0)
save_table <- function(x, name) {
  x[] <- lapply(x, \(column) if (is.numeric(column)) sprintf("%.17g", column) else column)
  write.table(x, name, sep = "\t", quote = FALSE, row.names = FALSE)
}
result <- function(name) read.delim(name, row.names = 1, check.names = FALSE)
same <- function(got, wanted, tolerance = 1e-14) {
  got <- as.matrix(got)
  wanted <- as.matrix(wanted)
  stopifnot(dim(got) == dim(wanted), is.na(got) == is.na(wanted), !is.nan(got),
            abs(got - wanted) <= tolerance * pmax(1, abs(wanted)) | is.na(got))
}
raises <- function(class, pattern, code) {
  caught <- tryCatch(code, condition = identity)
  stopifnot(inherits(caught, class), grepl(pattern, conditionMessage(caught)))
}
intensities <- function(rows, columns) {
  noise <- \(draw, ...) matrix(draw(rows * columns, ...), rows)
  y <- (rlnorm(rows, 5.5, 1.8) * noise(rlnorm, 0, 0.2) + noise(rnorm, 80, 25)) %*%
    diag(runif(columns, 0.5, 2))
  `dimnames<-`(y, list(paste0("g", seq_len(rows)), paste0("s", seq_len(columns))))
}

y <- intensities(600, 8)
y[sample(length(y), 200)] <- NA
sheet <- data.frame(group = rep(c("a", "b"), each = 4), day = c("x", "y"), row.names = colnames(y))
tip <- rep(1:12, each = 50)
save_table(data.frame(id = rownames(y), y), "in.tsv")
save_table(data.frame(id = rownames(sheet), sheet), "sheet.tsv")
save_table(data.frame(id = rownames(y), tip = sprintf("t%02d", tip)), "tips.tsv")
experiment <- SummarizedExperiment::SummarizedExperiment(list(raw = y), colData = sheet)
eset <- ExpressionSet(y, AnnotatedDataFrame(sheet))
frame <- data.frame(note = "text", y)

cat("vsn gives the command's numbers, in each kind of container.\n")
command("vsn in.tsv -o out.tsv")
same(justvsn(y), result("out.tsv"))
same(exprs(justvsn(eset)), result("out.tsv"))
same(SummarizedExperiment::assay(justvsn(experiment)), result("out.tsv"))
same(justvsn(frame)[-1], result("out.tsv"))
stopifnot(identical(dimnames(justvsn(y)), dimnames(y)), identical(justvsn(frame)$note, frame$note))
command("vsn in.tsv --features tips.tsv --strata tip --lts-quantile 0.8 -o out.tsv")
saveRDS(vsn2(y, strata = tip, lts.quantile = 0.8, returnData = FALSE), "fit.rds")
fit <- readRDS("fit.rds")
same(predict(fit, y), result("out.tsv"))
same(predict(fit, y[60:70, ], tip[60:70], log2scale = FALSE)[, 3],
     asinh(exp(coef(fit)[2, 3, 2]) * y[60:70, 3] + coef(fit)[2, 3, 1]), 1e-12)
command("vsn in.tsv --columns 's[1-6]' --save-fit fit.h5")
command("vsn in.tsv --exclude 's[1-7]' --reference fit.h5 -o out.tsv")
same(justvsn(y[, 8], reference = vsn2(y[, 1:6])), result("out.tsv"))
stopifnot(dim(coef(vsn2(y, calib = "none"))) == c(1, 1, 2))
stopifnot(length(meanSdPlot(y, plot = FALSE)$sd) > 0)

cat("normalize and test give the command's numbers.\n")
command("normalize in.tsv --samples sheet.tsv --design '~ group' --batch day -o out.h5")
command("test out.h5 --contrast group,b,a -o changes.tsv")
command("convert out.h5 -o out.tsv")
group <- sheet$group
for (normalized in list(
  vs_normalize(y, sheet[8:1, ], design = ~group, batch = "day"),
  vs_normalize(frame, design = ~group, batch = sheet$day),
  vs_normalize(eset, design = ~group, batch = "day"),
  vs_normalize(experiment, design = ~group, batch = "day"),
  vs_normalize(vs_read("in.tsv", samples = "sheet.tsv"), design = ~group, batch = "day"),
  vs_read("out.h5")
)) {
  saveRDS(normalized, "normalized.rds")
  changes <- vs_test(readRDS("normalized.rds"), contrast = c("group", "b", "a"))
  same(changes[1:7], result("changes.tsv")[1:7])
  stopifnot(identical(rownames(changes), rownames(y)), vs_summary(changes)$batches == 2)
}
same(exprs(normalized), result("out.tsv")[colnames(y)])
raises("varstab_warning", "have changed", vs_test(2^vs_normalize(y), ~group))
command("normalize in.tsv --columns 's[1-6]' --save-fit fit.h5")
command("normalize in.tsv --exclude 's[1-6]' --reference fit.h5 -o out.tsv")
same(vs_normalize(y[, 7:8], reference = vs_normalize(y[, 1:6])), result("out.tsv"))

cat("Samples keep their groups and batches, however they are moved.\n")
options(warn = 2)
log_folds <- function(x, ...) vs_test(x, contrast = c("group", "b", "a"), ...)$logFC
normalize <- function(x, ...) vs_normalize(x, ..., design = ~group, batch = "day")
wanted <- log_folds(normalize(y, sheet))
named <- data.frame(sheet, sample = colnames(y), row.names = NULL)
same(log_folds(normalize(y, named[8:1, ])), wanted)
moved <- normalize(SummarizedExperiment::SummarizedExperiment(list(raw = y)), sheet)[1:300, 8:1]
colnames(moved) <- letters[1:8]
same(log_folds(moved, assay = 2), wanted[1:300], 1e-12)
twice <- `colnames<-`(y, rep(letters[1:4], 2))
same(log_folds(normalize(twice, data.frame(sheet, row.names = NULL))), wanted, 1e-12)
days <- rev(setNames(sheet$day, colnames(y)))
same(log_folds(vs_normalize(y, design = ~group, batch = days)), wanted)
normalized <- vs_normalize(y, design = ~group)
wanted <- log_folds(normalized)
group <- factor(group, c("b", "a"))
same(vs_test(normalized, ~group)$logFC, -wanted, 1e-12)
same(vs_test(normalized, ~factor(dose), contrast = c("dose", 1e5, 0),
             samples = data.frame(dose = rep(c(0, 1e5), each = 4)))$logFC, wanted, 1e-12)
cars <- data.frame(mpg = mtcars$mpg, days = round(10 * mtcars$wt))
cars$date <- as.Date("2020-01-01") + cars$days
same(coef(vs_boxcox(mpg ~ date, cars)), coef(vs_boxcox(mpg ~ days, cars)), 1e-7)
stopifnot(rownames(vs_test(vs_normalize(read.delim("in.tsv")), ~group)) == rownames(y))
options(warn = 0)
raises("varstab_warning", "by position", vs_normalize(y, transform(named, sample = letters[1:8])))
raises("varstab_error", "another name", vs_normalize(y, cbind(sheet, id = 1:4), design = ~id))

cat("The other methods give the command's numbers.\n")
command("glog in.tsv --samples sheet.tsv --design '~ group' --alpha estimate -o out.tsv")
fit <- vs_glog(eset, design = ~group, alpha = "estimate")
same(exprs(predict(fit)), result("out.tsv"))
same(predict(fit, predict(fit, y), inverse = TRUE), y, 1e-9)
save_table(warpbreaks, "breaks.tsv")
for (method in c("boxcox", "yeojohnson")) {
  command(method, "breaks.tsv --formula 'breaks ~ wool + tension' -o out.tsv")
  fit <- get(paste0("vs_", method))(breaks ~ ., warpbreaks)
  same(predict(fit), read.delim("out.tsv")$transformed)
  same(predict(fit, warpbreaks[5:6, ]), predict(fit)[5:6])
}
stopifnot(grepl("upper", capture.output(print(vs_boxcox(abs(y), each_column = TRUE)))[2]))
command("varfun in.tsv -o out.tsv")
variances <- vs_varfun(y)
same(variances, result("out.tsv"))
same(vs_varfun(variance ~ mean, variances, df = "df")$log_variance, variances$log_variance, 1e-9)

cat("Errors, warnings and messages are R's own.\n")
raises("varstab_error", "too few features.*minDataPointsPerStratum", justvsn(y[1:20, ]))
raises("varstab_not_converged", "copies", vs_normalize(unname(y[, c(1, 1, 1)])))
raises("varstab_error", "'shift' is not an argument", vs_normalize(y, shift = 1))
raises("varstab_error", "no row for 's1'", vs_normalize(y, sheet[-1, ]))
raises("varstab_error", "12 values", vsn2(y, strata = 1:12))
raises("varstab_error", "infinite", vs_normalize(y / 0))
raises("varstab_error", "must be numbers", justvsn("text"))
raises("varstab_error", "absent.tsv", vs_read("absent.tsv"))
raises("varstab_warning", "log", vs_normalize(log2(abs(y) + 50)))
zeros <- replace(y, is.na(y) | y < 0, 0)
raises("varstab_warning", "`keep_zeros` takes", vs_normalize(zeros))
stopifnot(!anyNA(suppressWarnings(vs_normalize(zeros, keep_zeros = TRUE))))
raises("message", "ignoring optimpar", justvsn(y, optimpar = list(factr = 1)))

cat("Forked workers, after the parent has used its threads.\n")
tall <- intensities(3000, 4)
here <- justvsn(tall, threads = 2)
for (there in parallel::mclapply(1:2, \(i) justvsn(tall, threads = 2), mc.cores = 2)) {
  same(there, here, 0)
}

cat("An interrupt stops a fit, which would otherwise write its file.\n")
large <- intensities(200000, 60)
trace("run", quote(tools::pskill(Sys.getpid(), tools::SIGINT)), where = asNamespace("varstab"),
      print = FALSE)
stopped <- tryCatch(vsn2(large, save_fit = "never.h5"), interrupt = \(condition) "stopped")
untrace("run", where = asNamespace("varstab"))
stopifnot(identical(stopped, "stopped"), !file.exists("never.h5"))
raises("error", "time limit", {
  setTimeLimit(elapsed = 0.1, transient = TRUE)
  vs_normalize(large, threads = 1)
})
setTimeLimit()
rm(large)

cat("A thousand fits do not grow the process.\n")
size_after <- function(count) {
  for (i in seq_len(count)) {
    vsn2(tall[1:200, ])
    if (i %% 100 == 0) gc()
  }
  4096 * scan("/proc/self/statm", quiet = TRUE)[2]
}
before <- size_after(200)
growth <- size_after(1000) - before
cat("growth:", growth, "\n")
stopifnot(growth < 2e6)

cat("The manual's examples.\n")
stopifnot(system2("python3", shQuote(file.path(root, "docs/tutorial/make_data.py"))) == 0)
for (page in c("README.md", "docs/r.md")) {
  text <- paste(readLines(file.path(root, page)), collapse = "\n")
  code <- regmatches(text, gregexpr("(?s)```r\n\\K.*?(?=```)", text, perl = TRUE))[[1]]
  place <- new.env()
  suppressWarnings(suppressMessages(eval(str2expression(code), place)))
  stopifnot(sum(place$changes$adj.P.Val < 0.05, na.rm = TRUE) > 200)
}

data <- Sys.getenv("VARSTAB_DATA")
if (!dir.exists(data) || !nzchar(system.file(package = "vsn"))) {
  cat("Skipped: the script for Bioconductor's vsn needs that package, and the real data.\n")
  quit()
}
cat("One script, with either package in its first line.\n")
script <- "
x <- as.matrix(read.delim(commandArgs(TRUE)[1], row.names = 1))
set <- ExpressionSet(x)
fit <- vsn2(set, verbose = FALSE)
stopifnot(dim(coef(fit)) == c(1, ncol(x), 2), nrow(fit) == nrow(x))
plain <- vsn2(x, lts.quantile = 1)
saveRDS(list(exprs(justvsn(set)), exprs(predict(fit, newdata = set)), exprs(fit), fit@mu,
             sqrt(fit@sigsq), predict(plain, x), coef(plain)[, , 2]), commandArgs(TRUE)[2])"
for (name in c("kidney", "lymphoma")) {
  answers <- lapply(c("vsn", "varstab"), \(package) {
    writeLines(c(sprintf("library(%s)", package), script), "script.R")
    input <- shQuote(file.path(data, paste0(name, ".tsv")))
    stopifnot(system2("Rscript", c("script.R", input, "answer.rds"), stderr = FALSE) == 0)
    readRDS("answer.rds")
  })
  gaps <- mapply(\(a, b) max(abs(a - b), na.rm = TRUE), answers[[1]], answers[[2]])
  cat(name, "differs by", signif(gaps, 2), "\n")
  stopifnot(gaps < 0.005, mean(is.na(answers[[1]][[4]]) != is.na(answers[[2]][[4]])) < 0.001)
}
