# The steps of CI. Each stops if it fails; the tests come last and are counted.
source("tools/setup.R")
source(".ci/newest.R")
need_programs(c(
  clang = "clang", "clang-format" = "clang-format", "clang-tidy" = "clang-tidy",
  gcc = "gcc", git = "git", make = "make", pandoc = "pandoc", qpdf = "qpdf"
))
stopifnot(length(need_packages(c(
  "codetools", "future.apply", "generics", "knitr", "Matrix", "nloptr", "posterior",
  "quadprog", "remotes", "rmarkdown", "testthat"
))) == 0, length(need_distributions()) == 0)

r <- file.path(R.home("bin"), "R")
rscript <- file.path(R.home("bin"), "Rscript")
c_sources <- Sys.glob(c("src/*.c", "bench/*.c"))
headers <- paste0("-isystem", R.home("include"))

#' A copy of the package's sources, in a directory of its own
copy_sources <- function() {
  to <- tempfile()
  dir.create(to)
  parts <- c("DESCRIPTION", "NAMESPACE", "LICENSE", "R", "man", "src")
  stopifnot(file.copy(parts, to, recursive = TRUE))
  unlink(Sys.glob(file.path(to, "src", c("*.o", "*.so"))))
  to
}

#' Settings that make R compile with other flags
#' @param ... character, lines of a Makevars file.
makevars <- function(...) {
  file <- tempfile()
  writeLines(c(...), file)
  paste0("R_MAKEVARS_USER=", file)
}

steps <- list()

steps$c <- function() {
  run("clang-format", c("--dry-run", "--Werror", c_sources, Sys.glob("src/*.h")))
  strict <- c(
    "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wstrict-prototypes",
    "-Wmissing-prototypes", "-Wshadow", "-Wvla", headers
  )
  for (openmp in c("-fopenmp", "-fno-openmp")) {
    for (file in c_sources) run("gcc", c(strict, openmp, "-c", file, "-o", tempfile()))
  }
  run("clang-tidy", c("--quiet", c_sources, "--", headers))
}

steps$lint <- function() {
  need_packages("lintr")
  install_checkout()
  # The tests and scripts share functions, which the linter must be able to see.
  library(testthat)
  shared <- c(Sys.glob("tests/testthat/helper-*.R"), "bench/measure.R", ".ci/layers.R")
  for (file in shared) source(file)
  files <- list.files(
    c("R", "tests", "bench", "tools", ".ci", "vignettes"), "[.]R(md)?$",
    recursive = TRUE, full.names = TRUE
  )
  found <- unlist(lapply(files, lintr::lint), recursive = FALSE)
  for (lint in found) print(lint)
  stopifnot(length(found) == 0)
}

steps$types <- function() {
  untyped <- unlist(
    lapply(Sys.glob(c("R/*.R", "bench/*.R", "tools/[fs]*.R")), function(file) {
      lines <- readLines(file)
      code <- parse(file, keep.source = TRUE)
      Map(function(statement, place) {
        value <- if (identical(statement[[1]], quote(`<-`))) statement[[3]]
        if (!is.call(value) || !identical(value[[1]], quote(`function`))) {
          return(NULL)
        }
        above <- lines[seq_len(place[1] - 1)]
        block <- above[rev(cumprod(rev(startsWith(above, "#'")))) == 1]
        typed <- sub(
          "^#' @param (\\S+).*", "\\1", grep("^#' @param", block, value = TRUE)
        )
        lacks <- setdiff(names(value[[2]]), unlist(strsplit(typed, ",")))
        # R CMD check sees to the exported functions.
        if (length(lacks) > 0 && !any(startsWith(block, "#' @export"))) {
          paste0(statement[[2]], "(", lacks, ")")
        }
      }, code, attr(code, "srcref"))
    })
  )
  if (length(untyped) > 0) stop("no @param for ", toString(untyped))
}

steps$layers <- function() {
  source(".ci/layers.R", local = TRUE)
  found <- layer_findings("R")
  if (length(found) > 0) stop(paste(found, collapse = "\n"))
  # The check must be able to fail.
  broken <- tempfile()
  dir.create(broken)
  writeLines("low <- function() high()", file.path(broken, "util-a.R"))
  writeLines("high <- function(model) low(model$kind)", file.path(broken, "search-b.R"))
  stopifnot(length(layer_findings(broken)) == 4)
}

steps$roxygen <- function() {
  need_packages("roxygen2")
  copy <- copy_sources()
  unlink(Sys.glob(file.path(copy, c("NAMESPACE", "man/*.Rd"))))
  run(
    rscript,
    c("-e", shQuote(sprintf("roxygen2::roxygenise('%s', load_code = 'source')", copy)))
  )
  for (part in c("NAMESPACE", "man")) run("diff", c("-r", part, file.path(copy, part)))
}

# The site's reference lists every export and every help page, and nothing else.
steps$reference <- function() {
  need_packages("yaml")
  exports <- parseNamespaceFile(basename(getwd()), dirname(getwd()))$exports
  pages <- lapply(Sys.glob("man/*.Rd"), function(file) {
    page <- tools::parse_Rd(file)
    unlist(page[vapply(page, attr, "", "Rd_tag") == "\\alias"])
  })
  faults <- function(listed) {
    unlisted <- Filter(function(names) !any(names %in% listed), pages)
    c(setdiff(exports, listed), unlist(unlisted), setdiff(listed, unlist(pages)))
  }
  listed <- unlist(lapply(yaml::read_yaml("_pkgdown.yml")$reference, `[[`, "contents"))
  if (length(faults(listed)) > 0) stop("_pkgdown.yml: ", toString(faults(listed)))
  # The check must be able to fail.
  stopifnot(exports[1] %in% faults(setdiff(listed, exports[1])))
}

steps$check <- function() {
  need_packages("mirai", built = FALSE) # which Debian lacks
  checkout <- getwd()
  work <- tempfile()
  dir.create(work)
  setwd(work)
  on.exit(setwd(checkout))
  run(r, c("CMD", "build", shQuote(checkout)))
  tarball <<- normalizePath(Sys.glob("*.tar.gz"))
  offline <- c("_R_CHECK_CRAN_INCOMING_=false", "_R_CHECK_SYSTEM_CLOCK_=false")
  log <- run(r, c("CMD", "check", "--as-cran", "--no-manual", tarball), offline)
  if (!"Status: OK" %in% log) writeLines(log)
  stopifnot("Status: OK" %in% log)
  writeLines(c(
    grep("[0-9]+[sm]\\]", log, value = TRUE),
    grep("FAIL", readLines("chanceopt.Rcheck/tests/testthat.Rout"), value = TRUE)[1]
  ))
}

# Each way in, to an empty library with nothing but R beside it.
steps$install <- function() {
  repository <- copy_sources()
  who <- c("-C", repository, "-c", "user.name=ci", "-c", "user.email=ci@invalid")
  for (verb in list("init", c("add", "."), c("commit", "-m", "ci"))) {
    run("git", c(who, verb))
  }
  from_tarball <- sprintf(
    "install.packages('%s', lib, repos = NULL, type = 'source')", tarball
  )
  ways <- list(
    list(
      c(
        from_tarball,
        "stopifnot(nrow(vignette(package = 'chanceopt', lib.loc = lib)$results) == 6)"
      )
    ),
    list(from_tarball, makevars("SHLIB_OPENMP_CFLAGS =")),
    list(
      sprintf(
        "remotes::install_git('file://%s', git = 'external', lib = lib)",
        repository
      )
    )
  )
  example <- readLines("tools/example.R")
  papers <- c(
    "source('tests/testthat/helper-problems.R')",
    "for (problem in list(example3(), example4())) {",
    "  fit <- solve_known(problem)",
    "  off <- abs(fit$value - attr(problem, 'value'))",
    "  stopifnot(fit$convergence == 0, off < attr(problem, 'tolerance'))",
    "}"
  )
  for (way in ways) {
    script <- tempfile()
    writeLines(c(
      "lib <- tempfile()", "dir.create(lib)", way[[1]],
      ".libPaths(lib, include.site = FALSE)",
      "stopifnot(dir.exists(file.path(lib, 'chanceopt')))",
      example[grep("^library", example):length(example)], papers
    ), script)
    stopifnot(
      any(grepl("Value: 30.001", run(rscript, script, c("R_LIBS=", unlist(way[-1])))))
    )
  }
}

steps$sanitizers <- function() {
  flags <- "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
  library <- tempfile()
  dir.create(library)
  run(
    r, c("CMD", "INSTALL", "--no-test-load", "-l", library, copy_sources()),
    makevars(paste("CFLAGS = -O1 -g", flags), paste("LDFLAGS =", flags))
  )
  tests <- paste(
    "testthat::test_dir('tests/testthat',",
    "paste0('mvn_prob|properties|chance_prob|chance_optim|verdict|validate|cones|',",
    "'kriging|large|shapes|trend|plan-probe'),",
    "package = 'chanceopt', load_package = 'installed')"
  )
  run(rscript, c("-e", shQuote(tests)), c(
    paste0("LD_PRELOAD=", run("gcc", "-print-file-name=libasan.so")),
    "ASAN_OPTIONS=detect_leaks=0", "NOT_CRAN=true", paste0("R_LIBS=", library)
  ))
}

# Every arm machine fuses a product with its sum; x86 must be asked to.
steps$fused <- function() {
  fuse <- if (R.version$arch == "x86_64") "-mfma"
  flags <- paste("CFLAGS = -O2 -ffp-contract=on", fuse)
  settings <- makevars("CC = clang", flags, "SHLIB_OPENMP_CFLAGS =")
  log <- run(rscript, "tools/test.R", settings)
  writeLines(paste("With clang and fused arithmetic:", log[length(log)]))
}

steps$newest <- function() on_newest_r(c(".ci/checks.R", "install", "tests"))

chosen <- commandArgs(TRUE)
if (length(chosen) == 0) chosen <- c(names(steps), "tests")
stopifnot(chosen %in% c(names(steps), "tests"))
if ("install" %in% chosen) chosen <- c("check", chosen) # which builds the tarball
# Before a step puts a temporary library first.
if ("check" %in% chosen) stopifnot(!isFALSE(need_highs()))
tarball <- NULL
for (name in intersect(names(steps), chosen)) {
  took <- system.time(skipped <- identical(steps[[name]](), "skipped"))[["elapsed"]]
  cat(sprintf("%s: %s, %.0f s\n", name, if (skipped) "SKIPPED" else "ok", took))
}
if ("tests" %in% chosen) quit(status = system2(rscript, "tools/test.R"))
