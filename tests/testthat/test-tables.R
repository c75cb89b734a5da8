long <- faithful[faithful$waiting > 50, ]
clean <- noise_sample(unname(as.matrix(long)))$draws
draws_of <- function(x, ...) unname(noise_sample(x, ...)$draws)
from_lines <- function(...) read.csv(text = c(...))
expect_told <- function(code, pattern) {
  testthat::expect_message(force(code), pattern, class = "chanceopt_message_table")
  code
}

test_that("row numbers are dropped, in every form that they are saved in", {
  saved <- through_file(long, write.csv, read.csv)
  renamed <- function(name, type = identity) {
    setNames(replace(saved, 1, list(type(saved[[1]]))), c(name, names(long)))
  }
  forms <- list(
    saved, as.matrix(saved), renamed("V1"), renamed("...1", as.double), renamed(""),
    renamed("Unnamed: 0"), renamed("index"), saved[order(saved$waiting), ]
  )
  for (form in forms) {
    found <- expect_told(draws_of(form), "row numbers")
    expect_identical(colSums(found), colSums(clean))
  }
  from_zero <- cbind(X = seq_len(nrow(long)) - 1L, long)
  expect_identical(expect_silent(draws_of(from_zero)), clean)
  twice <- through_file(saved, write.csv, read.csv)
  expect_identical(suppressMessages(draws_of(twice)), clean)
  redrawn <- through_file(long[sample(nrow(long), replace = TRUE), ], write.csv, read.csv)
  expect_identical(suppressMessages(noise_sample(redrawn))$names, names(long))
  cars <- through_file(mtcars, write.csv, read.csv)
  expect_identical(noise_sample(cars)$names, names(mtcars))
})

test_that("data that only share a name with row numbers stay", {
  for (names in list(c("X", "Y"), c("V1", "V2"))) {
    data <- setNames(data.frame(sample(1000, 30), runif(30)), names)
    expect_identical(expect_silent(noise_sample(data))$size, 2L)
  }
  for (values in list(runif(30), rpois(30, 4))) {
    expect_identical(
      ncol(expect_told(draws_of(data.frame(X = values, b = 1)), "kept")), 2L
    )
  }
})

test_that("dates and times are set aside, and what looks like a label is named", {
  days <- as.Date("2020-01-01") + seq_len(nrow(long))
  spellings <- c(
    "%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y-%m-%dT%H:%M", "%H:%M"
  )
  for (when in c(list(days, as.POSIXct(days)), lapply(spellings, format, x = days))) {
    found <- expect_told(draws_of(data.frame(when, long)), "times in column \"when\"")
    expect_identical(found, clean)
  }
  labels <- list(
    "a year" = 1800 + seq_along(days), "an id" = 5000 + seq_along(days),
    "a date" = as.double(days) + 25569, "a date" = as.double(format(days, "%Y%m%d"))
  )
  for (i in seq_along(labels)) {
    words <- paste("\"tag\" looks like", names(labels)[i])
    expect_identical(
      ncol(expect_told(draws_of(cbind(tag = labels[[i]], long)), words)), 3L
    )
  }
  expect_told(draws_of(cbind(site_id = sample(5, nrow(long), TRUE), long)), "an id")
  expect_silent(noise_sample(EuStockMarkets))
})

test_that("empty rows and columns are dropped, and weights stay with their rows", {
  table <- from_lines("a,,b,p,", "1,,5,0.25,", ",,,,", "2,,7,0.75,", ",,,,")
  noise <- expect_silent(noise_sample(table[-4], weights = table$p))
  expect_identical(noise$draws, cbind(a = c(1, 2), b = c(5, 7)))
  expect_identical(noise$weights, c(0.25, 0.75))
  expect_identical(expect_told(draws_of(cbind(long, notes = "")), "column notes"), clean)
})

test_that("a covariance with a blank triangle is completed", {
  full <- rbind(a = c(a = 4, b = 1, c = 0.5), b = c(1, 2, -0.3), c = c(0.5, -0.3, 1))
  forms <- list(
    replace(full, upper.tri(full), NA), replace(full, lower.tri(full), NA),
    from_lines(",a,b,c,", "a,4,,,", "b,1,2,,", "c,0.5,-0.3,1,", ",,,,")
  )
  for (form in forms) expect_identical(noise_normal(cov = form), noise_normal(cov = full))
  bare <- unname(forms[[1]])
  expect_identical(seeded(mvn_prob(1, bare)), seeded(mvn_prob(1, unname(full))))
  expect_refused(noise_normal(cov = replace(full, 2, NA)), "row 2, column a is NA")
})

test_that("percentages are read, and other text gets its cause and remedy", {
  expect_identical(draws_of(from_lines("a", "2.5%", "-10 %")), cbind(c(0.025, -0.1)))
  expect_refused(noise_sample(from_lines("a", "2.5%", "0.1")), "all its percentages")
  expect_refused(noise_sample(from_lines("a,b", "\"1,5\",2", "3,4")), "read.csv2")
  expect_refused(noise_sample(from_lines("a;b", "1.5;2", "3;4")), "read.csv2")
  expect_refused(noise_sample(from_lines("a\tb", "1.5\t2", "3\t4")), "read.delim")
  for (title in c("Flows,", "Flows")) {
    expect_refused(noise_sample(from_lines(title, "a,b", "1.5,2", "3,4")), "`skip`")
  }
  expect_refused(
    noise_normal(cov = from_lines("Risks,,", ",a,b", "a,1,0", "b,0,1")), "`skip`"
  )
})

test_that("what could be misread is refused, or named", {
  expect_identical(ncol(expect_told(draws_of(data.frame(X = 0:3, Y = 5)), "kept")), 2L)
  repeated <- data.frame("...1" = rep(0:2, 82), long, check.names = FALSE)
  expect_identical(expect_told(draws_of(repeated), "row numbers"), clean)
  grouped <- do.call(rbind, split(faithful, 1:4))
  expect_told(draws_of(through_file(grouped, write.csv, read.csv)), "row names")
  summed <- through_file(rbind(long, Total = colSums(long)), write.csv, read.csv)
  expect_refused(noise_sample(summed), "\"Total\"")
  expect_refused(noise_sample(rbind(as.matrix(long), Total = 1, Mean = 2)), "\"Total\"")
  said <- capture_messages(draws_of(unname(rbind(long, colSums(long)))))
  expect_match(said, "a total", all = FALSE)
  commas <- through_file(long[1:5, 1, drop = FALSE], write.csv2, read.csv)
  expect_refused(noise_sample(commas), "read.csv2")
  means <- through_file(t(colMeans(long)), write.csv, read.csv)
  expect_identical(suppressMessages(noise_normal(means, 1))$names, names(long))
  bare <- from_lines(",a,b", "a,,", "b,0.5,")
  expect_equal(tcrossprod(noise_normal(sd = 1, cor = bare)$root)[2], 0.5)
})

test_that("a file whose first field became its row names is refused with the cause", {
  split <- from_lines("demand", "1312,10", "1555,75", "1420,5")
  expect_refused(noise_sample(split), "\"1312,10\".*read.csv2")
  expect_refused(noise_normal(split, 1), "read.csv2")
  expect_refused(
    noise_sample(read.csv(text = c("a", "12,5", "12,25"), row.names = NULL)), "read.csv2"
  )
  shifted <- list(
    from_lines("a,b", "1.5,2,", "3.5,4,"), from_lines("a,b", "1,2,", "2,4,"),
    from_lines("day,a,b", "2020-01-01,1,2,", "2020-01-02,3,4,")
  )
  for (table in c(shifted, lapply(shifted, as.matrix))) {
    expect_refused(noise_sample(table), "end in a separator")
  }
  expect_refused(noise_normal(cov = from_lines("a,b", "2,1,", "1,3,")), "separator")
  wider <- from_lines("a,b", "1312,10,7.5", "1555,75,8.5", "1420,5,6.5")
  for (table in list(wider, as.matrix(wider), as.matrix(split))) {
    expect_told(draws_of(table), "row names \\(1312, 1555, 1420\\).*decimal commas")
  }
  expect_told(draws_of(as.matrix(wider[c(1, 3, 2), ])), "decimal commas")
  expect_told(draws_of(from_lines("a", "12,10", "13,75", "14,20")), "decimal commas")
  said <- capture_messages(draws_of(from_lines("site,a,b", "x,1,2,", "y,3,4,")))
  expect_match(said, "end in a separator", all = FALSE)
})

test_that("row names that only label the rows raise no alarm", {
  redrawn <- long[sample(nrow(long), replace = TRUE), ]
  years <- data.frame(rain = c(5.5, 3, 9), row.names = as.character(2001:2003))
  tables <- list(
    long, as.matrix(long), long[sample(nrow(long)), ], redrawn, years, mtcars,
    through_file(long, write.table, read.table)
  )
  for (table in tables) {
    expect_identical(expect_silent(draws_of(table)), unname(as.matrix(table)))
  }
})

test_that("a covariance may have a headed column of labels, in any order", {
  full <- rbind(a = c(a = 4, b = 1, c = 0.5), b = c(1, 2, -0.3), c = c(0.5, -0.3, 1))
  forms <- list(
    from_lines("asset,c,a,b", "a,0.5,4,1", "b,-0.3,1,2", "c,1,0.5,-0.3"),
    from_lines("c,a,b,asset", "0.5,4,1,a", "-0.3,1,2,b", "1,0.5,-0.3,c")
  )
  for (form in forms) expect_identical(noise_normal(cov = form), noise_normal(cov = full))
})

test_that("the columns that posterior adds to its draws are no noises", {
  draws <- data.frame(a = c(0.3, 0.1, 0.2, 0.9), b = c(2, 7, 1, 8))
  logs <- 800 + log(c(1, 2, 0, 5))
  truth <- noise_sample(draws, c(1, 2, 0, 5))
  numbered <- cbind(draws, .chain = 1L, .iteration = 1:4, .draw = 1:4)
  expect_identical(expect_told(noise_sample(numbered), ".chain"), noise_sample(draws))
  weighted <- cbind(numbered, .log_weight = logs)
  expect_equal(expect_told(noise_sample(weighted), ".log_weight"), truth)
  expect_refused(suppressMessages(noise_sample(weighted, 1:4)), "differ")
  skip_if_not_installed("posterior")
  weighted <- posterior::weight_draws(posterior::as_draws_df(draws), logs, log = TRUE)
  for (form in list(weighted, posterior::as_draws_matrix(weighted))) {
    expect_equal(expect_told(noise_sample(form), ".log_weight"), truth)
  }
})
