# A quantile has no slope where many draws share one value. Such draws are spread out
# here. No sign changes, so nor does the risk.

#' Give a censored face's draws that hold the room that its failures extrapolate to
#' @param excess numeric, by draw.
#' @param draws list from `new_draws()`.
#' @noRd
uncensored <- function(excess, draws) {
  fails <- excess > 0
  terms <- cbind(1, if (is.null(draws$scores)) draws$noise else t(draws$scores))
  fit <- stats::lm.wfit(terms[fails, , drop = FALSE], excess[fails], draws$weight[fails])
  slope <- replace(fit$coefficients, is.na(fit$coefficients), 0)
  room <- abs(terms[!fails, , drop = FALSE] %*% slope)
  replace(excess, !fails, -room)
}

#' A face's excess, with NaN and what would overflow put beyond all other values
#' @param excess numeric, by draw.
#' @noRd
finite_excess <- function(excess) {
  wild <- !is.finite(excess) | abs(excess) > 1 / tiny_size
  if (any(wild)) {
    beyond <- 2 * max(abs(excess[!wild]), 0)
    excess[wild] <- ifelse((excess[wild] < 0) %in% TRUE, -1, 1) *
      if (beyond > 0) beyond else 1
  }
  excess
}

#' A face's excess, with the runs that failed spread beyond it as a normal's tail
#'
#' No value leads up to those, as one does to a pole. So only a quantile that grows with
#' their mass can show the way out of them. If nothing else fails, the tail goes on below
#' the limit, or the quantile would jump there.
#' @param excess,weight numeric, by draw.
#' @param onwards logical(1): may it go on so?
#' @noRd
graded_failures <- function(excess, weight, onwards) {
  failed <- which(excess == Inf)
  failed <- failed[order((failed * golden_ratio) %% 1)]
  rest <- excess[is.finite(excess)]
  spread <- Find(function(x) isTRUE(x > 0), c(stats::sd(rest), max(abs(rest), 0), 1))
  held <- if (onwards && length(failed) > 0 && all(rest <= 0)) which(excess < Inf)
  graded <- c(failed, held[order(-excess[held], (held * golden_ratio) %% 1)])
  mass <- c(sum(weight[failed]), cumsum(weight[graded]) - weight[graded] / 2)
  index <- stats::qnorm(mass / max(1, mass + tied_share))
  beyond <- spread * (index[1] - index[-1])
  replace(excess, graded, ifelse(
    excess[graded] == Inf, max(rest, 0) + pmax(beyond, spread * tied_share),
    pmax(beyond, excess[graded])
  ))
}

#' By face, do failed runs that `x` does not move break its level by themselves?
#'
#' The values and slopes of the other runs then lead nowhere.
#' @param model environment from `new_model()`.
#' @param failed numeric(1), their mass.
#' @noRd
is_swamped <- function(model, failed) {
  fixed <- !is.null(model$sample$steps) && !model$sample$jumps
  (model$caller$tolerant && model$at_level && fixed) &
    failed > model$faces$alpha[model$faces$group]
}

# Values are steps if fewer than this share of them differ.
distinct_share <- 0.25

#' Does a face take few values, as a count or a rounded number does?
#' @param excess numeric, by draw.
#' @noRd
is_stepped <- function(excess) {
  count <- length(unique(excess))
  count > 1 && count < distinct_share * length(excess)
}

#' Spread each of such a face's values evenly down to the next
#' @param excess numeric, by draw.
#' @noRd
unstepped <- function(excess) {
  values <- sort(unique(excess))
  below <- c(2 * values[1] - values[2], values[-length(values)])
  top <- replace(values, values <= 0 & c(values[-1], 0) > 0, 0)
  bottom <- ifelse(values > 0, pmax(below, 0), below)
  step <- match(excess, values)
  place <- (seq_along(excess) * golden_ratio) %% 1
  top[step] - place * (top - bottom)[step]
}

#' A sample's excesses, finite and with no steps that stay put as `x` moves
#' @param model environment from `new_model()`.
#' @param excess numeric matrix from `excesses()`.
#' @param draws list from `new_draws()`.
#' @return That `excess`, and which faces were `censored`.
#' @noRd
smooth_excess <- function(model, excess, draws) {
  censored <- logical(ncol(excess))
  for (f in seq_along(censored)) {
    own <- excess[, f]
    if (model$caller$tolerant) {
      swamped <- is_swamped(model, sum(draws$weight[own == Inf]))[f]
      if (swamped) own <- ifelse(own > 0, Inf, -Inf)
      own <- graded_failures(own, draws$weight, model$sample$jumps || swamped)
    }
    own <- finite_excess(own)
    free <- !is_valued(model)
    stepped <- free && isTRUE(model$sample$steps[f]) && is_stepped(own)
    censored[f] <- free && !stepped && is_censored(own)
    if (stepped) own <- unstepped(own)
    excess[, f] <- if (censored[f]) uncensored(own, draws) else own
  }
  list(excess = excess, censored = censored)
}

# A face has room if its draws that hold stay this many spreads from its limit.
least_room <- 0.02

# Values within this share of a spread are one value, rounded in two ways.
tied_share <- 1e-8

#' Which draws are the first to have their value of the noise?
#' @param draws list from `new_draws()`.
#' @noRd
first_of_value <- function(draws) {
  cache <- draws$cache
  cache$first <- cache$first %||% !c(duplicated(draws$noise))
  cache$first
}

#' Fix which draws may fail, where a quantile's slope would mislead a search
#'
#' A joint's discrete face may have room up to its next value. And one face has a kink
#' where two values of a discrete noise reach its limit together.
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Whether that was done.
#' @noRd
spare_failures <- function(model, point) {
  spared <- array(FALSE, dim(point$excess))
  room <- FALSE
  lumped <- model$sample$lumped && is.null(model$sample$spared)
  for (i in which((model$joined | lumped) & model$solving & !is_sought(model))) {
    members <- model$members[[i]]
    excess <- point$excess[, members, drop = FALSE]
    fails <- rowSums(excess > 0) > 0
    if (sum(point$draws$weight[fails]) > point$mass[i]) {
      return(FALSE)
    }
    spared[fails, members] <- TRUE
    held <- excess[!fails, , drop = FALSE]
    top <- column_max(rbind(held, -Inf))
    near <- repeat_each(top - tied_share * point$sd[members], nrow(held))
    tied <- colSums(held >= near) > 1
    loose <- colSums(excess > 0) > 0 & top < -least_room * point$sd[members]
    last <- !fails & excess[, 1] > -least_room * point$sd[members[1]]
    room <- room || if (model$joined[i]) {
      any(tied & (loose | lumped))
    } else {
      sum(last & first_of_value(point$draws)) > 1
    }
  }
  if (room) {
    model$sample$spared <- spared
    model$joined[] <- FALSE
  }
  room
}
