# When a probability cannot be trusted, and how to say so.

# The ratios of the true risk to the model's beyond which the model is refused.
# Erring on the safe side only costs money, so it is given more room.
least_ratio <- 2 / 3
most_ratio <- 1.2

# A group whose risk is above this share of `alpha` is paying for its level.
binding_share <- 0.9

#' A message on why a model's probability cannot be trusted, or `NULL`
#' @param review list from `new_review()`.
#' @param result list from `new_assessment()`.
#' @param control list.
#' @param decided logical(1): does only an error that moves an optimum count?
#' @noRd
doubt_message <- function(review, result, control, decided = FALSE) {
  found <- review$weighed
  unsafe <- found$true - found$se > most_ratio * found$said
  # Whoever asks for the paper's model gets it, unless it is unsafe.
  wasteful <- found$true + found$se < least_ratio * found$said & control$model != "mean"
  if (decided) {
    unsafe <- unsafe & found$true > most_ratio * result$alpha
    wasteful <- wasteful & found$said > binding_share * result$alpha
  }
  i <- which(unsafe | wasteful)[1]
  doubt <- review$doubt %||% if (!is.na(i)) {
    paste0(
      found$cause, ", which puts the risk of `g` itself near ",
      signif(min(max(found$true[i], 0), 1), 2), ", where the model has ",
      signif(result$risk[i], 2)
    )
  }
  if (!is.null(review$wanted_calls)) {
    paste0(
      "The probability is only an approximation: `max_calls` = ",
      format(control$max_calls, scientific = FALSE), " does not allow the model that ",
      "this `g` needs. About ", format(round_up(review$wanted_calls), scientific = FALSE),
      " calls would do.",
      if (decided && any(result$risk > 2 * result$alpha)) " `par` is far from feasible."
    )
  } else if (!is.null(doubt)) {
    paste0(
      "The probability cannot be trusted here: ", doubt, ".",
      if (!control$model %in% c("auto", "sample")) {
        paste0(" `model = \"", control$model, "\"` does not suit this `g`: use \"auto\".")
      }
    )
  }
}

# Rounding could hide the noise of a face within this many errors of its limit.
hidden_errors <- 3

# It is coarse if it changes a risk by about this share, unless failure is certain.
coarse_risk_share <- 0.05

#' Does `g` round too coarsely for its margins to mean much?
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `linear_picks()`.
#' @noRd
rounding_doubt <- function(model, point, picks) {
  gap <- point$gap + picks$stakes$threshold
  hidden <- model$precision > working_precision & point$sd == 0 &
    abs(gap) < hidden_errors * point$error
  coarse <- seq_along(gap) %in% picks$near$faces & gap > certain_margin * point$sd &
    point$error * picks$stakes$radius > coarse_risk_share * point$sd | hidden
  if (any(coarse)) {
    paste0(
      "row ", face_labels(model, coarse), " keeps too few digits to show the ",
      "effect of the noise, or the noise is discrete"
    )
  }
}

#' Is some noise flat at its centre, where no slope can show its other values?
#' @param model environment from `new_model()`.
#' @noRd
discrete_doubt <- function(model) {
  flat <- which(noise_shape(model$noise)$flat)
  if (length(flat) > 0) {
    paste(
      "noise", enumerate(labels_or(model$noise$names, model$noise$size)[flat]),
      "is discrete"
    )
  }
}

#' Do rows with t noise share a risk, which tangents take for that of normal ones?
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
stretch_doubt <- function(model, point) {
  if (shares_stretch(model, point$spread)) {
    "rows fail together under t noise in a way that tangents cannot show"
  }
}
