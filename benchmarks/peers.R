# R's side of r_peers.py:  Rscript peers.R TOOL INPUT OUTPUT ROWS LENGTH
# Reads and writes rows of doubles, and prints the CPU seconds a row and the peak megabytes.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[4])
n <- as.integer(arguments[5])
series <- matrix(readBin(arguments[2], "double", rows * n), n, rows)
time <- seq_len(n) / n

gam_ar1 <- function(t, y, rho) mgcv::bam(y ~ s(t, k = 40, bs = "cr"), rho = rho)
tools <- list(
  # bam takes the AR(1) coefficient as given. This finds the one with the best fREML score.
  bam = function(t, y) {
    best <- optimize(function(rho) gam_ar1(t, y, rho)$gcv.ubre, c(-0.95, 0.99), tol = 0.02)
    predict(gam_ar1(t, y, best$minimum), data.frame(t = time))
  },
  # The cheapest way to allow for correlation: a first fit's residuals supply the coefficient.
  "bam, two fits" = function(t, y) {
    rho <- acf(residuals(gam_ar1(t, y, 0)), lag.max = 1, plot = FALSE)$acf[2]
    predict(gam_ar1(t, y, rho), data.frame(t = time))
  },
  smoots = function(t, y) smoots::msmooth(y)$ye,
  dpill = function(t, y) {
    fit <- KernSmooth::locpoly(t, y, bandwidth = KernSmooth::dpill(t, y))
    approx(fit$x, fit$y, time, rule = 2)$y
  }
)
smooth <- function(y) tools[[arguments[1]]](time[!is.na(y)], y[!is.na(y)])

invisible(lapply(c("mgcv", "KernSmooth"), loadNamespace))
before <- sum(gc(reset = TRUE)[, 2])
spent <- system.time(curves <- apply(series, 2, smooth))
after <- gc()
writeBin(as.vector(curves), arguments[3])
cat(sum(spent[1:2]) / rows, sum(after[, ncol(after)]) - before, "\n")
