# Prints the log-likelihood of the ages, the depletion, the worst miss of a catch, and the microseconds of a gradient.
suppressMessages(library(TMB))
folders <- commandArgs(TRUE)
setwd(folders[2])
source("given.R")
invisible(file.copy(file.path(folders[1], "ccsra.cpp"), "."))
invisible(system2("Rscript", c("-e", shQuote("TMB::compile('ccsra.cpp', '-O2')")), stdout = FALSE, stderr = FALSE))
dyn.load(dynlib("ccsra"))
known <- names(given) %in% c("landed", "counts", "weight", "maturity", "sigma", "M_median")
model <- MakeADFun(given[known], given[!known], DLL = "ccsra", silent = TRUE)
found <- model$report(model$par)
# This call gives the value and the gradient in one sweep, without the bookkeeping of model$gr.
rounds <- replicate(7, system.time(for (i in 1:5000) model$env$f(model$par, order = 1))[[3]])
cat(sprintf("%.12g", c(found$of_ages, found$depletion, max(abs(found$misses)), min(rounds) / 5000 * 1e6)))
