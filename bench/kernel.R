# Threads, instruction sets, growth with n, and memory: value and gradient.

#' Seconds for the AR(1) family
#' @param n,samples,threads,bits numeric(1).
kernel_time <- function(n, samples, threads = 1, bits = 512) {
  old <- options(chanceopt.vector_bits = bits)
  on.exit(options(old))
  corr <- family("ar", n)$corr
  control <- chance_control(samples = samples, threads = threads)
  seconds(function() mvn_prob(4, corr, deriv = 1, control = control), 0.3)
}

report("Speed-ups at 65536 draws", lapply(c(5, 20, 100), function(n) {
  one <- kernel_time(n, 65536)
  portable <- kernel_time(n, 65536, bits = 128)
  data.frame(
    n = n, two_threads = one / kernel_time(n, 65536, 2),
    avx2_over_portable = portable / kernel_time(n, 65536, bits = 256),
    widest_over_portable = portable / one
  )
}))

report("The cost of a draw", lapply(c(125, 250, 500, 1000), function(n) {
  draw <- (kernel_time(n, 256 + 16384) - kernel_time(n, 256)) / 16384
  data.frame(n = n, microseconds = 1e6 * draw, picoseconds_over_n2 = 1e12 * draw / n^2)
}))

report("Peak memory of the R process at n = 1000", lapply(c(1e3, 2e5), function(samples) {
  data.frame(samples = samples, mb = peak_memory(sprintf(
    "mvn_prob(4, family('ar', 1000)$corr, deriv = 1, control = list(samples = %g))",
    samples
  )))
}))
