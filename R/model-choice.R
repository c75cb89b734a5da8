# Which kinds of model a constraint gets. A new kind is named here.

#' The kinds to try in turn
#' @param constraint `chance_constraint`.
#' @param wanted character(1), `control$model`.
#' @return The `kinds`, and a `counter` for when runs that fail must be counted.
#' @noRd
model_ladder <- function(constraint, wanted) {
  if (constraint$noise$kind == "sample") {
    if (!wanted %in% c("auto", "sample")) {
      abort_argument(
        "model", "= \"", wanted, "\" needs a distribution, and noise_sample() has ",
        "only scenarios. Use \"auto\" or \"sample\"."
      )
    }
    return(list(kinds = list(scenario_kind())))
  }
  if (isTRUE(constraint$random)) {
    if (!wanted %in% c("auto", "sample")) {
      abort_argument(
        "model", "= \"", wanted, "\" cannot follow a `g` with `random = TRUE`. Use ",
        "\"auto\" or \"sample\"."
      )
    }
    wanted <- "sample"
  }
  if (!is.null(constraint$cut_sets)) {
    if (wanted %in% c("mean", "design")) {
      abort_argument(
        "model", "= \"", wanted, "\" cannot follow `cut_sets`. Use \"auto\"."
      )
    }
    if (wanted == "auto") wanted <- c("learned", "sample")
  }
  kinds <- list(
    mean = mean_kind(), learned = learned_kind(), sample = sample_kind(),
    design = design_kind()
  )
  if (identical(wanted, "auto")) wanted <- c("mean", "learned", "sample")
  list(
    kinds = unname(kinds[wanted]), counter = if (counts_failures(constraint)) kinds$sample
  )
}
