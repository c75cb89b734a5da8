# The newest R of conda-forge, with OpenBLAS. Its builds of R's packages lag a version
# behind, so those come from CRAN's sources, and are kept for the next run.

newest_home <- tools::R_user_dir("chanceopt-ci", "cache")

#' Install that R, and the libraries that the packages build against
#' @return A library for its packages, which is empty if any of those has changed.
install_newest_r <- function() {
  prefix <- file.path(newest_home, "r")
  run("micromamba", c(
    "create", "-y", "-p", shQuote(prefix), "--override-channels", "-c", "conda-forge",
    "r-base", shQuote("libblas=*=*openblas"), "cmake", "libuv", "nlopt", "pkg-config"
  ))
  listing <- tempfile()
  linked <- list.files(file.path(prefix, "conda-meta"), "^(r-base|libuv|nlopt)-")
  writeLines(linked, listing)
  library <- file.path(newest_home, paste0("library-", tools::md5sum(listing)))
  unlink(setdiff(Sys.glob(file.path(newest_home, "library-*")), library), TRUE)
  dir.create(library, showWarnings = FALSE)
  library
}

#' Run a script on that R, and show what it prints
#' @param args character, for `Rscript`.
#' @return `"skipped"` if it cannot be installed for lack of micromamba.
on_newest_r <- function(args) {
  if (!nzchar(Sys.which("micromamba"))) {
    bar <- strrep("!", 80)
    writeLines(c(bar, "micromamba is absent, so the newest R was NOT tested.", bar))
    return("skipped")
  }
  # Nothing of this R may reach the other.
  own <- grep("^(R_|LD_LIBRARY_PATH$)", names(Sys.getenv()), value = TRUE)
  start <- c(
    paste("-u", own), paste0("R_LIBS_SITE=", shQuote(install_newest_r())),
    "R_LIBS_USER=NULL",
    # This is the run on which the package does without highs.
    "CHANCEOPT_NO_HIGHS=true", "_R_CHECK_FORCE_SUGGESTS_=false",
    # That flag is conda-forge's own, for every package.
    "_R_CHECK_COMPILATION_FLAGS_KNOWN_=-march=nocona",
    "micromamba", "run", "-p", shQuote(file.path(newest_home, "r")), "Rscript"
  )
  script <- function(args) writeLines(paste("  |", run("env", c(start, args))))
  script(c("-e", shQuote(paste(
    "source('tools/setup.R')",
    "update.packages(.libPaths()[1], cran(), ask = FALSE, quiet = TRUE)",
    "stopifnot(grepl('openblas', extSoftVersion()[['BLAS']]))",
    "writeLines(R.version.string)",
    sep = "; "
  ))))
  script(args)
}
