# Earlier runs of `g` join the calls that a surrogate is fitted to. They answer no call.

# So many of them are made again, to see that they are of this `g`.
repeated_runs <- 2

#' Add a constraint's `runs` to what has been taught of its `g`, once
#' @param caller environment from `new_caller()`, whose faces are known.
#' @param bounds list or `NULL`. Runs outside them are left out.
#' @noRd
import_runs <- function(caller, bounds = NULL) {
  given <- caller$constraint$runs
  memory <- caller$memory
  if (length(given) == 0 || any(vapply(memory$imported, identical, TRUE, given))) {
    return(invisible())
  }
  doubts <- NULL
  # Only their values tell apart a log's sections of one shape.
  for (columns in caller_runs(caller)) {
    runs <- usable_runs(caller, columns, bounds)
    doubt <- runs$doubt %||% changed_runs(caller, runs)
    doubts <- if (!is.null(doubt)) c(doubts, doubt)
    if (is.null(doubt)) break
  }
  memory$imported <- c(memory$imported, list(given))
  if (length(doubts) > 0) {
    warn("runs", "`runs` is not used: ", doubts[1])
    return(invisible())
  }
  for (note in runs$notes) warn("runs", "`runs`: left out ", note)
  taught <- memory$taught
  for (part in names(taught)) taught[[part]] <- cbind(taught[[part]], runs[[part]])
}

#' The runs of a table that the present noise could give, each once
#' @param caller environment from `new_caller()`.
#' @param columns list, a table from `caller_runs()`.
#' @param bounds list or `NULL`, as for `import_runs()`.
#' @return Matrices `x`, `noise`, `scores` and `values`, with a column for each run;
#'   `notes` on those that one would not expect to be left out; and a `doubt` if all are.
#' @noRd
usable_runs <- function(caller, columns, bounds) {
  given <- lapply(columns, function(part) do.call(rbind, part))
  inputs <- rbind(given$variable, given$noise)
  finite <- colSums(!is.finite(inputs)) == 0
  incomplete <- sum(!finite & colSums(is.finite(given$row)) > 0)
  keys <- .Call(C_keys, t(inputs))
  x <- given$variable
  inside <- TRUE
  if (!caller$perturbed && !is.null(x)) inside <- colSums(clamp(x, bounds) != x) == 0
  kept <- which(finite & inside & !duplicated(keys, fromLast = TRUE))
  given <- lapply(given, function(part) part[, kept, drop = FALSE])
  runs <- if (length(kept) > 0) scored_runs(caller, given)
  possible <- !is.na(runs$scores[1, ])
  impossible <- paste(sum(!possible), "of", counted(length(kept), "run"))
  notes <- c(
    if (incomplete > 0) {
      paste(counted(incomplete, "run"), "with results, whose inputs are not all finite.")
    },
    if (sum(!possible) > sum(possible)) {
      paste0(impossible, ", whose noise cannot come from `noise`. Is it in other units?")
    }
  )
  c(
    lapply(runs, function(part) part[, possible, drop = FALSE]),
    list(notes = notes, doubt = if (!any(possible) && length(notes) > 0) {
      paste("it has", notes[length(notes)])
    })
  )
}

#' Some runs with their scores, which are NaN where the noise is impossible
#' @param caller environment from `new_caller()`.
#' @param given list of finite `variable` and `noise`, either of which may be absent, and
#'   `row`: matrices with a column for each run.
#' @noRd
scored_runs <- function(caller, given) {
  count <- ncol(given$row)
  x <- given$variable %||% matrix(0, caller$size, count)
  noise <- given$noise %||% matrix(0, caller$noise$size, count)
  scores <- noise_scores(caller$noise, noise)
  if (caller$perturbed) {
    # Only the built point matters, so the central noise can stand in for any other.
    moved <- is.null(given$noise) | is.na(scores[1, ])
    centre <- drop(noise_at(caller$noise, matrix(0, caller$noise$rank)))
    x[, moved] <- (x + (noise - centre)[caller$to_x, , drop = FALSE])[, moved]
    noise[, moved] <- centre
    scores[, moved] <- 0
  }
  list(x = x, noise = noise, scores = scores, values = unpacked(given$row))
}

#' Why some runs cannot be taken for the present `g`'s, or `NULL`
#' @param caller environment from `new_caller()`.
#' @param runs list from `usable_runs()`.
#' @noRd
changed_runs <- function(caller, runs) {
  if (length(runs$values) == 0) {
    return(NULL)
  }
  blank <- intersect(caller$faces$row, which(rowSums(is.finite(runs$values)) == 0))
  places <- telling_calls(t(rbind(runs$x, runs$noise)), t(runs$values))
  if (length(blank) > 0 || length(places) == 0) {
    return(paste0("it has no result in row ", caller$faces$labels[c(blank, 1)[1]], "."))
  }
  usable <- which(colSums(is.finite(runs$values)) > 0)
  places <- utils::head(union(rev(places), usable), repeated_runs)
  now <- call_noise(
    lenient_caller(caller), runs$x[, places, drop = FALSE],
    runs$noise[, places, drop = FALSE]
  )
  before <- runs$values[, places, drop = FALSE]
  spread <- apply(runs$values, 1, function(x) stats::mad(unique(x[is.finite(x)])))
  allowed <- saved_errors[["size"]] * abs(before) + saved_errors[["spread"]] * spread
  differs <- which(is.finite(before) & !(abs(now - before) <= allowed) %in% TRUE)[1]
  if (!is.na(differs)) {
    paste0(
      "a run that gave ", signif(before[differs], 7), " in row ",
      caller$faces$labels[row(before)[differs]], " now gives ", signif(now[differs], 7),
      ". It is of another `", caller$name, "`, or was saved with too few digits."
    )
  }
}
