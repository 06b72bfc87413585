# Two chains of JABBA's length, one after the other. Prints the CPU seconds of warm-up and of sampling.
suppressMessages(library(rjags))
folders <- commandArgs(TRUE)
setwd(folders[2])
source("given.R")
data <- c(given, list(rough = 0, outside = rep(0, given$years), noisy = rep(0, given$indices)))
starts <- lapply(1:2, function(chain) list(
  K = given$K_median, r = given$r_median, P = rep(0.7, given$years), precision = 400,
  q = as.numeric(tapply(given$index, given$which, mean)) / (0.7 * given$K_median),
  index_precision = rep(100, given$indices), .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain
))
cpu <- function(work) sum(system.time(work)[1:2])
warm <- cpu(model <- jags.model(file.path(folders[1], "schaefer.jags"), data, starts, 2, n.adapt = 5000, quiet = TRUE))
names <- c("K", "r", "MSY", "status")
sampling <- cpu(draws <- coda.samples(model, names, 25000, thin = 5, progress.bar = "none"))
write.csv(as.matrix(draws)[, names], "draws.csv", row.names = FALSE)
cat(warm, sampling)
