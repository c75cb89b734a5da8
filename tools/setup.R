# What the scripts in tools/, bench/ and .ci/ share. Run them from the checkout.

#' Run a program, and stop with its output if it fails
#' @param command character(1).
#' @param args character.
#' @param env character, as for `system2()`.
run <- function(command, args, env = character()) {
  log <- tempfile()
  if (system2(command, args, log, log, env = env) != 0) {
    writeLines(readLines(log))
    stop(command, " failed", call. = FALSE)
  }
  invisible(readLines(log))
}

#' Install Debian packages, where that is possible
#' @param names character.
#' @return Whether they were installed.
apt_install <- function(names) {
  if (!nzchar(Sys.which("apt-get")) || Sys.info()[["effective_user"]] != "root") {
    return(FALSE)
  }
  message("Installing ", toString(names))
  system2("apt-get", "update", FALSE, FALSE)
  status <- system2(
    "apt-get", c("install", "-y", "--no-install-recommends", names), FALSE, FALSE,
    env = "DEBIAN_FRONTEND=noninteractive"
  )
  status == 0
}

#' Make sure of some programs
#' @param packages character, Debian's packages, named by the programs.
need_programs <- function(packages) {
  lacking <- function() packages[!nzchar(Sys.which(names(packages)))]
  if (length(lacking()) > 0) apt_install(unique(lacking()))
  if (length(lacking()) > 0) {
    stop("Please install ", toString(names(lacking())), call. = FALSE)
  }
}

#' The first library that can be written, which is made if there is none
writable_library <- function() {
  if (file.access(.libPaths()[1], 2) != 0) {
    own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
    dir.create(own, showWarnings = FALSE, recursive = TRUE)
    .libPaths(c(own, .libPaths()))
  }
  .libPaths()[1]
}

#' The repositories that are set, or else R's first mirror
cran <- function() {
  repos <- getOption("repos")
  if ("@CRAN@" %in% repos) utils::getCRANmirrors(local.only = TRUE)$URL[1] else repos
}

#' Make sure of some R packages
#' @param names character.
#' @param built logical(1): try Debian's builds, which serve only Debian's R, before
#'   CRAN's sources?
#' @return Those that are still lacking.
need_packages <- function(names, built = R.home() == "/usr/lib/R") {
  lacking <- function() {
    names[!nzchar(vapply(names, function(x) system.file(package = x), ""))]
  }
  if (built && length(lacking()) > 0) apt_install(paste0("r-cran-", tolower(lacking())))
  if (length(lacking()) > 0) {
    utils::install.packages(
      lacking(), writable_library(), repos = cran(), quiet = TRUE, Ncpus = 2
    )
  }
  invisible(lacking())
}

#' Make sure of the packages whose distributions a noise can take
#'
#' copula needs the package gsl, and so a system library. It is left out where that
#' package is neither installed nor to be had from Debian.
#' @param built logical(1), as for `need_packages()`.
#' @return Those that are still lacking.
need_distributions <- function(built = R.home() == "/usr/lib/R") {
  for_copula <- c("colorspace", "gsl", "mvtnorm", "numDeriv", "pcaPP", "stabledist")
  lacking <- need_packages(c("distributional", "fitdistrplus", if (built) for_copula))
  copula <- if (nzchar(system.file(package = "gsl"))) "copula"
  # Debian lacks these.
  invisible(c(lacking, need_packages(c("distributions3", copula), built = FALSE)))
}

#' Make sure of highs, unless CHANCEOPT_NO_HIGHS is set
#'
#' It is built alone, since `Ncpus` would take the parallel make away from it.
need_highs <- function() {
  if (nzchar(Sys.getenv("CHANCEOPT_NO_HIGHS"))) {
    return(invisible())
  }
  installed <- function() {
    nzchar(system.file(package = "highs")) && utils::packageVersion("highs") >= "1.15.1"
  }
  if (!installed()) {
    need_programs(c(cmake = "cmake", make = "make"))
    need_packages(c("checkmate", "Rcpp"), built = FALSE)
    cores <- max(parallel::detectCores(), 1, na.rm = TRUE)
    message("Building highs on ", cores, " cores. On two, that takes about 7 minutes.")
    before <- Sys.getenv("MAKEFLAGS")
    on.exit(Sys.setenv(MAKEFLAGS = before))
    Sys.setenv(MAKEFLAGS = paste0("-j", min(cores, 8)))
    utils::install.packages(
      "highs", writable_library(), repos = cran(), quiet = TRUE, Ncpus = 1
    )
  }
  if (!installed()) message("highs could not be installed, so its tests are skipped.")
  invisible(installed())
}

#' Compile this checkout into a library, and put that first on the search path
#' @param library character(1), a directory.
#' @param env character, settings for the build.
#' @param args character, more options for `R CMD INSTALL`.
install_checkout <- function(library = tempfile(), env = character(),
                             args = character()) {
  r <- file.path(R.home("bin"), "R")
  if (Sys.info()[["sysname"]] == "Linux") {
    need_programs(c(make = "make"))
    compiler <- sub(" .*", "", run(r, c("CMD", "config", "CC")))
    need_programs(stats::setNames("r-base-dev", compiler))
  }
  dir.create(library, showWarnings = FALSE)
  message("Compiling chanceopt")
  run(
    r, c("CMD", "INSTALL", "--preclean", "--clean", args, "-l", shQuote(library), "."),
    env
  )
  .libPaths(c(library, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  invisible(library)
}
