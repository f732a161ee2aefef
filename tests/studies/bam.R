# The CPU seconds of bam(discrete=TRUE). Arguments: a file of sites, the number of neighbours, the number of repeats.
suppressMessages(library(mgcv))
args <- commandArgs(TRUE)
names <- paste0("x", 1:as.integer(args[2]))
values <- readBin(args[1], "double", file.size(args[1]) / 8)
sites <- setNames(as.data.frame(matrix(values, ncol = length(names) + 1)), c(names, "y"))
formula <- reformulate(sprintf("s(%s)", names), "y")
cat(min(replicate(as.integer(args[3]), sum(system.time(bam(formula, data = sites, discrete = TRUE))[1:2]))))
