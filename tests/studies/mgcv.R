# Fit mgcv to the sites in a file. Arguments: the file, the number of neighbours, the number of fields, the ends of x.
# Prints a row for each field and setting: the curves at 13 even points.
suppressMessages(library(mgcv))
args <- commandArgs(TRUE)
d <- as.integer(args[2])
fields <- as.integer(args[3])
values <- readBin(args[1], "double", file.size(args[1]) / 8)
dim(values) <- c(length(values) / (d + 1) / fields, d + 1, fields)
names <- paste0("x", 1:d)
formula <- reformulate(sprintf("s(%s)", names), "y")
grid <- as.data.frame(matrix(seq(as.numeric(args[4]), as.numeric(args[5]), length.out = 13), 13, d, dimnames = list(NULL, names)))
for (k in 1:fields) for (select in c(FALSE, TRUE)) {
  sites <- setNames(as.data.frame(values[, , k]), c(names, "y"))
  cat(predict(gam(formula, data = sites, method = "REML", select = select), grid, type = "terms"), "\n")
}
