test_that("the README's code runs, and prints what the README shows", {
  # Beside the tests in a checkout, and among the sources under R CMD check.
  places <- test_path(c("../../README.md", "../../00_pkg_src/chanceopt/README.md"))
  skip_if_not(any(file.exists(places)))
  lines <- readLines(places[file.exists(places)][1])
  fences <- grep("^```", lines)
  starts <- fences[lines[fences] == "```r"]
  code <- unlist(lapply(starts, function(i) lines[(i + 1):(min(fences[fences > i]) - 1)]))
  local_reproducible_output(80)
  printed <- no_device(
    capture.output(
      source(exprs = parse(text = code), local = new.env(), print.eval = TRUE)
    )
  )
  shown <- sub("^#> ?", "", grep("^#>", code, value = TRUE))
  expect_gt(length(shown), 0)
  expect_identical(trimws(printed$value, "right"), shown)
})
