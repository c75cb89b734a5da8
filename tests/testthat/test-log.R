logged <- function(problem, log, ...) {
  results_of(seeded(solve_known(problem, control = list(log = log, ...))))
}

bytes_of <- function(path) readBin(path, "raw", file.size(path))

plain <- results_of(seeded(solve_known(noted_problem(new_notes()))))
all_calls <- plain$counts[["g"]]
spot_check <- 3

test_that("a rerun gives the identical fit from the log, which read.csv() opens", {
  log <- tempfile()
  notes <- new_notes()
  expect_identical(logged(noted_problem(notes), log), plain)
  table <- read.csv(log)
  expect_identical(nrow(table), as.integer(all_calls))
  expect_equal(table$g.2, table$x.1 + table$x.2 - table$noise.2)
  before <- bytes_of(log)
  expect_identical(logged(noted_problem(notes), log), plain)
  expect_lte(length(noted_calls(notes)), all_calls + spot_check)
  expect_identical(bytes_of(log), before)
})

test_that("no call is lost to an error in the middle of a batch", {
  skip_on_cran()
  check <- function(map) {
    log <- tempfile()
    notes <- new_notes()
    crash <- carrying(function(calls) if (calls >= 20) stop("licence lost"))
    expect_refused(
      logged(noted_problem(notes, crash), log, map = map), "licence", "callback"
    )
    expect_identical(nrow(read.csv(log)), length(noted_calls(notes)))
    expect_identical(logged(noted_problem(notes), log, map = map), plain)
    expect_lte(length(noted_calls(notes)), all_calls + spot_check)
    expect_length(Sys.glob(paste0(log, ".*")), 0)
  }
  check(lapply)
  on_workers(check)
})

test_that("no call is lost to kill -9, here or on workers", {
  skip_on_os("windows")
  skip_on_cran()
  skip_if_not_installed("future.apply")
  maps <- c(
    "lapply", "parallel::makeCluster(2)",
    "{ future::plan('multisession', workers = 2); future.apply::future_lapply }"
  )
  for (map in maps) {
    log <- tempfile()
    notes <- new_notes()
    saved <- tempfile()
    # Every process dies at its next call, so the one that solves gets no more results.
    kill <- carrying(function(calls) {
      if (calls >= 21) tools::pskill(c(as.integer(Sys.getenv("SOLVER")), Sys.getpid()), 9)
    })
    saveRDS(noted_problem(notes, kill)$constraints, saved)
    expect_false(is.null(attr(suppressWarnings(new_process(c(
      "Sys.setenv(SOLVER = Sys.getpid())", paste("map <-", map), seed_line(),
      sprintf("safe <- readRDS('%s')", saved),
      sprintf("control <- list(log = '%s', map = map)", log),
      "chance_optim(c(0, 0), function(x) x[1] + 4 * x[2] + 4, safe, control = control)"
    ))), "status")))
    expect_gte(length(noted_calls(notes)), 21)
    expect_identical(logged(noted_problem(notes), log), plain)
    # One call may have ended just as its process was killed.
    expect_lte(length(noted_calls(notes)), all_calls + spot_check + 1)
    expect_identical(nrow(read.csv(log)), as.integer(all_calls))
    expect_length(Sys.glob(paste0(log, ".*")), 0)
  }
})

test_that("a line that was cut short anywhere is made again", {
  whole <- tempfile()
  logged(noted_problem(new_notes()), whole)
  bytes <- bytes_of(whole)
  for (cut in c(1, 2, 9, 60, 150, 1000)) {
    log <- tempfile()
    writeBin(head(bytes, -cut), log)
    expect_no_warning(fit <- logged(noted_problem(new_notes()), log))
    expect_identical(fit, plain)
    expect_identical(read.csv(log), read.csv(whole))
  }
})

test_that("a log of anything else is refused with the cause, and left untouched", {
  log <- tempfile()
  logged(noted_problem(new_notes()), log)
  refused <- function(code, pattern, path = log) {
    before <- bytes_of(path)
    expect_refused(code, pattern, "log")
    expect_identical(bytes_of(path), before)
  }
  refused(logged(noted_problem(new_notes(), shift = 1e-6), log), "another `g`")
  ask <- function(x, g, size, path = log, ...) {
    chance_prob(
      x, chance_constraint(g, noise_normal(sd = rep(1, size)), ...), 0, list(log = path)
    )
  }
  refused(ask(1:3, `+`, 4), "2 variables, and this problem has 3")
  refused(ask(1:2, `+`, 2), "4 noises, and this problem has 2")
  refused(ask(1:2, function(x, noise) x, 4), "4 rows, and this problem has 2")
  refused(ask(1:2, `+`, 4, random = TRUE), "random = FALSE")
  for (text in c("a,b\n1,2\n", "notes", "\n")) {
    other <- tempfile()
    cat(text, file = other)
    if (text == "\n") saveRDS(1:9, other)
    refused(ask(1, `+`, 1, other), "not a log", other)
  }
  writeLines(sub("^1,", "2,", readLines(log)), log)
  refused(ask(1:2, `+`, 4), "later version")
  writeLines(gsub(",", ";", readLines(log)), log)
  refused(ask(1:2, `+`, 4), "semicolons")
  writeLines(c("Runs of May", gsub(";", ",", readLines(log))), log)
  refused(ask(1:2, `+`, 4), "not its first line")
  never <- function(x, noise) stop("called")
  expect_refused(ask(1, never, 1, file.path(tempfile(), "a")), "cannot be written", "log")
  expect_refused(ask(1, never, 1, tempdir()), "directory", "log")
})

test_that("a spreadsheet's marks do no harm, and its rounding is reported", {
  log <- tempfile()
  logged(noted_problem(new_notes()), log)
  lines <- readLines(log)
  for (end in c("\r\n", "\r")) {
    writeBin(
      c(as.raw(c(239, 187, 191)), charToRaw(paste0(head(lines, -2), end, collapse = ""))),
      log
    )
    notes <- new_notes()
    expect_identical(logged(noted_problem(notes), log), plain)
    expect_lte(length(noted_calls(notes)), 2 + spot_check)
    expect_identical(readLines(log), lines)
  }
  write.csv(read.csv(log), log, row.names = FALSE, na = "")
  expect_warning(
    fit <- logged(noted_problem(new_notes()), log), "rounded",
    class = "chanceopt_warning_log"
  )
  expect_identical(fit, plain)
})

test_that("users' names and messages stay text, and constraints share a log", {
  log <- tempfile()
  names <- c("=1+1", "-a,\"b\"\n")
  risky <- function(x, z) if (z[1] > 4) stop("@SUM(A1),\n=2") else setNames(x + z, names)
  both <- list(
    chance_constraint(
      risky, noise_normal(sd = setNames(c(3, 1), names)), failed = "violation"
    ),
    chance_constraint(function(x, z) {
      z[, 1:3] - sum(x)
    }, noise_normal(sd = 1:3), vectorized = TRUE)
  )
  verify <- function() {
    seeded(chance_verify(setNames(c(-9, 1), names), both, 200, control = list(log = log)))
  }
  first <- verify()
  table <- read.csv(log, check.names = FALSE)
  expect_identical(dim(table[table$trial == 0, ]), c(400L, 18L))
  expect_equal(sum(nzchar(table$error[table$trial == 0])), first$failed)
  expect_gt(first$failed, 0)
  expect_match(c(names(table), setdiff(table$error, ""), table$check), "^[a-z]")
  expect_identical(verify(), first)
  expect_identical(nrow(read.csv(log)), nrow(table))
})

test_that("a log with accented names is resumed in the C locale", {
  log <- tempfile()
  holds <- chance_constraint(function(x, z) z - x, noise_normal(0, 1))
  ask <- function(name) {
    seeded(chance_prob(setNames(2, name), holds, control = list(log = log)))$prob
  }
  first <- ask("h\u00f6he")
  before <- bytes_of(log)
  locale <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", locale))
  Sys.setlocale("LC_CTYPE", "C")
  expect_identical(ask(rawToChar(charToRaw("h\u00f6he"))), first)
  expect_identical(bytes_of(log), before)
  expect_refused(ask("breite"), "another shape", "log")
})

test_that("a learned model is resumed from its log", {
  skip_on_cran()
  log <- tempfile()
  problem <- youn_choi(TRUE, NA, NA, FALSE)
  suppressWarnings(logged(problem, log, max_calls = 60))
  expect_identical(logged(problem, log), results_of(seeded(solve_known(problem))))
})

test_that("a log of format 1 is read", {
  log <- tempfile()
  file.copy(test_path("fixtures", "log-format-1.csv"), log)
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + 1
    if (z[["wind"]] > 5) {
      stop("no convergence")
    } else {
      c(load = z[[1]] - x[[1]], sag = z[[2]] / x[[2]])
    }
  }
  scenarios <- cbind(wind = 1:100 / 16, snow = 100:1 / 4)
  holds <- chance_constraint(g, noise_sample(scenarios), c(0, 2), failed = "violation")
  found <- chance_verify(c(width = 4, depth = 10), holds, control = list(log = log))
  expect_identical(c(found$failures, found$failed), c(56, 20))
  expect_lte(calls, spot_check)
})

test_that("a log keeps its permissions, and the files beside it stay as they are", {
  skip_on_os("windows")
  folder <- new_notes()
  log <- file.path(folder, "runs[1].csv")
  others <- paste0(log, c(".new", ".draft", ".1.part", ".abc123.part"))
  for (other in others) writeLines("mine", other)
  file.create(log)
  Sys.chmod(log, "600")
  modes <- NULL
  watched <- function(tasks, f) {
    done <- lapply(tasks, f)
    modes <<- c(modes, format(file.mode(unlist(lapply(tasks, `[[`, "part")))))
    done
  }
  expect_identical(logged(noted_problem(new_notes()), log, map = watched), plain)
  expect_identical(unique(c(modes, format(file.mode(log)))), "600")
  expect_gt(length(modes), 0)
  expect_setequal(list.files(folder, full.names = TRUE), c(log, others))
  for (other in others) expect_identical(readLines(other), "mine")
})

test_that("a file's lines do not depend on where its pieces end", {
  lines <- c("a,b", "h\u00f6he \U0001F600\U0001F600,1", strrep("7", 40), "2,3")
  text <- paste0(lines, c("\r\n\r\n", "\r", "\n , ;\n", ""), collapse = "")
  file <- tempfile()
  for (encoding in names(byte_order_marks)) {
    bytes <- iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]]
    writeBin(c(byte_order_marks[[encoding]], bytes, raw(10)), file)
    for (size in c(4, 6, 8, 10, 1000)) {
      found <- list()
      take <- function(text, ended) found[[2 - ended]] <<- c(found[2 - ended][[1]], text)
      expect_false(read_pieces(file, take, stop, size)$tidy)
      expect_identical(found, list(
        charToRaw(paste0(lines[1:3], "\n", collapse = "")), charToRaw("2,3\n")
      ))
    }
  }
})

test_that("a log of many pieces is resumed, mended and widened, in less than its size", {
  skip_on_cran()
  log <- tempfile()
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + nrow(z)
    z[, 1:2] * z[, 3:4] - x
  }
  holds <- chance_constraint(g, noise_normal(sd = 1:4), vectorized = TRUE)
  verify <- function(constraint) {
    seeded(chance_verify(9, constraint, 3e4, control = list(log = log)))
  }
  first <- verify(holds)
  bytes <- bytes_of(log)
  expect_gt(length(bytes), 3 * piece_bytes)
  expect_lt(as.double(object.size(open_log(log)$pieces)), length(bytes) / 2)
  writeBin(c(head(bytes, -30), raw(2 * piece_bytes)), log)
  calls <- 0
  expect_identical(verify(holds), first)
  expect_lte(calls, 1 + spot_check)
  expect_true(identical(bytes_of(log), bytes))
  both <- list(holds, chance_constraint(`-`, noise_normal(20, 1), vectorized = TRUE))
  first <- verify(both)
  size <- file.size(log)
  expect_identical(verify(both), first)
  expect_lte(calls, 1 + 3 * spot_check)
  expect_identical(file.size(log), size)
})

test_that("whole values take half the memory, and come back bit for bit", {
  inputs <- cbind(0, 0, 1:3)
  cases <- list(integer = c(7, NaN, 0), double = c(7, -0, 1), double = c(2^31, Inf, 1))
  for (k in seq_along(cases)) {
    values <- matrix(cases[[k]])
    pieces <- list(new_piece(list(inputs = inputs, values = values, error = logical(3))))
    expect_type(pieces[[1]]$values, names(cases)[k])
    found <- find_calls(pieces, index_pieces(pieces, TRUE), inputs)
    expect_true(identical(found$values, values, num.eq = FALSE))
  }
})
