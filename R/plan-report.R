# What a plan says of a point, in the terms of a model's report.

#' A plan's cost at a point
#' @param plan list from `find_plan()`.
#' @param x numeric.
#' @noRd
plan_value <- function(plan, x) {
  own <- x[seq_along(plan$space$at)]
  if (!has_random_cost(plan$problem)) {
    form_at(plan$forms$fn, own)$value
  } else {
    random_cost(plan$blocks[[length(plan$blocks)]], own)$value
  }
}

#' A random cost at a point, as from `assess_values()`
#' @param block list from `new_block()`.
#' @param x numeric, the problem's own variables.
#' @noRd
random_cost <- function(block, x) block_values(block, c(x, 0))[c("value", "se", "slope")]

#' The values of a block's faces, as `mean_report()` takes them
#' @param block list from `new_block()`, with a `measure`.
#' @param x numeric.
#' @noRd
block_values <- function(block, x) {
  alpha <- block$faces$alpha
  level <- -stats::qnorm(alpha)
  mean <- mean_excess(block, x)
  error <- face_errors(block, x)
  out <- list(
    error = error, se = 0 * mean, own_se = 0 * mean, discord = 0 * mean,
    level = normal_level(block$measure, alpha)
  )
  if (is.null(block$moves)) {
    sd <- row_spreads(block, x)[block$faces$row]
    out <- c(out, list(
      sd = sd, quantile = mean + level * sd, value = mean + out$level * sd,
      own = stats::pnorm(-face_margins(mean, sd, error))
    ))
  } else {
    excess <- scenario_excess(block, x)
    found <- lapply(seq_along(mean), function(f) {
      scenario_value(block, excess[, f], alpha[f], error[f])
    })
    out[names(found[[1]])] <- lapply(names(found[[1]]), gather, parts = found)
  }
  c(out, list(slope = value_slopes(block$measure, alpha, out, out$sd)))
}

#' Those of one face on scenarios
#' @param block list from `new_block()`.
#' @param excess numeric, by scenario.
#' @param alpha,error numeric(1): the face's, and its rounding.
#' @noRd
scenario_value <- function(block, excess, alpha, error) {
  draws <- list(weight = block$weight, whole = if (!is_observed(block$noise)) TRUE)
  window <- tail_window(excess, draws$weight, alpha)
  if (block$measure != "quantile") {
    window <- tail_mean(window, excess, draws$weight, alpha^(block$measure == "cvar"))
  }
  own <- weighted_mass(excess > error, draws)
  list(
    value = window$measure %||% window$exact, quantile = window$exact,
    sd = max(window$spread, 0, na.rm = TRUE), own = own$mass, own_se = own$se,
    se = measure_error(block$measure, alpha, window, excess, draws)
  )
}

#' The model and the basis of a block's numbers
#' @param block list from `new_block()`.
#' @param audit list or `NULL`, from `audit_plan()`.
#' @noRd
block_basis <- function(block, audit) {
  list(
    model = if (is.null(block$moves)) "mean" else "sample",
    basis = if (isTRUE(audit$all)) "g" else "linear", plain = audit$plain %||% 0
  )
}

#' A constraint's report
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param found list: by group its `risk` and `se`, and by face its `own` risk.
#' @param audit list or `NULL`, from `audit_plan()`.
#' @noRd
block_report <- function(block, x, found, audit) {
  faces <- block$faces
  out <- if (holds_means(block)) {
    mean_report(faces, block_values(block, x), block$measure)
  } else {
    risk_report(block, x, found)
  }
  out$rows$model <- ifelse(is.na(out$rows$limit), NA_character_, "linear")
  out$rows$costly <- NA_character_
  c(out, block_basis(block, audit), list(
    drivers = block_drivers(block, x, found$own),
    design_point = if (!holds_means(block)) block_design_point(block, x, found$own)
  ))
}

#' The part of that which is of its probabilities
#' @param block,x,found as for `block_report()`.
#' @noRd
risk_report <- function(block, x, found) {
  faces <- block$faces
  margin <- -stats::qnorm(pmin(found$own, 1))
  if (is.null(block$moves)) {
    sd <- row_spreads(block, x)[faces$row]
    gaussian <- gaussian_rows(block)[faces$row]
    margin[gaussian] <- face_margins(
      mean_excess(block, x), sd, face_errors(block, x)
    )[gaussian]
  }
  new_risk <- found$risk
  if (is_observed(block$noise)) {
    count <- length(block$weight)
    found$se <- sqrt(found$risk * (1 - found$risk) / count + 1 / count^2)
    new_risk <- pmin(
      new_failures(found$risk * count, block_support(block, x)) / (count + 1), 1
    )
  }
  c(found[c("risk", "se")], list(
    prob = 1 - found$risk, alpha = faces$alpha, new_risk = new_risk,
    rows = row_table(faces, margin, found$own)
  ))
}

#' Margins, where a spread that is only rounding is none
#' @param y,sd,error numeric, by face: its excess at the centre, its spread, its rounding.
#' @noRd
face_margins <- function(y, sd, error) margins(-y, sd * (sd > error), error)

#' The excess of some faces in each scenario, with a column for each
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param faces integer.
#' @noRd
scenario_excess <- function(block, x, faces = seq_along(block$faces$row)) {
  moved_excess(block, x, block$moves, faces) +
    repeat_each(mean_excess(block, x)[faces], nrow(block$moves))
}

#' By group, how many scenarios hold a point where it is, as in `support_sizes()`
#' @param block list from `new_block()`.
#' @param x numeric.
#' @noRd
block_support <- function(block, x) {
  excess <- scenario_excess(block, x)
  near <- on_limit * block$unit * !block$certain[block$faces$row]
  on <- abs(excess) < repeat_each(near, nrow(excess))
  count <- if (block$joint) {
    sum(rowSums(on) > 0)
  } else {
    total_by(colSums(on), block$faces$group, block$faces$rows)
  }
  pmax(pmin(count, length(block$spaces$x$at)), 1)
}

#' Each noise's share of a block's risk: its part in the variance of each row, by that
#' row's risk
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param own numeric, each face's risk.
#' @noRd
block_drivers <- function(block, x, own) {
  noise <- block$noise
  risk <- total_by(own + all(own == 0), block$faces$row, block$faces$rows)
  rows <- which(risk > least_driving_share * max(risk))
  loads <- sparse_lines(row_loads(block$rows, x), rows)
  moves <- if (!is.null(block$moves)) {
    block$moves * sqrt(block$weight)
  } else if (!is.null(noise$root)) {
    t(noise$root * block$spread)
  }
  effect <- if (is.null(moves)) {
    parts <- (loads$v * block$spread[loads$j])^2
    weight <- risk[rows] * reciprocal(total_by(parts, loads$i, loads$lines))
    total_by(parts * weight[loads$i], loads$j, noise$size)
  } else {
    values <- sparse_times(loads, moves)
    weight <- risk[rows] * reciprocal(colSums(values^2))
    abs(colSums(moves * sparse_times(loads, t(t(values) * weight), turned = TRUE)))
  }
  stats::setNames(effect * reciprocal(sum(effect)), noise_labels(block$caller))
}

#' The likeliest noise at which a block's riskiest face fails, or `NULL`
#' @param block,x,own as for `block_drivers()`.
#' @noRd
block_design_point <- function(block, x, own) {
  noise <- block$noise
  face <- which.max(replace(own, block$certain[block$faces$row], NA))
  if (length(face) == 0) {
    return(NULL)
  }
  values <- if (!is.null(block$moves)) {
    excess <- scenario_excess(block, x, face)
    likeliest_scenario(noise, excess > face_errors(block, x)[face])
  } else {
    line <- sparse_lines(row_loads(block$rows, x), block$faces$row[face])
    load <- replace(numeric(noise$size), line$j, block$faces$side[face] * line$v)
    base <- mean_excess(block, x)[face] - sum(load * block$rows$centre)
    excess <- function(scores) base + drop(load %*% noise_at(noise, scores))
    slope <- function(z, step = design_step[[1 + any(block$shape$discrete)]]) {
      if (!is.null(noise$root)) {
        return(score_secants(excess, z, step))
      }
      load * drop(noise_at(noise, outer(z, c(1, -1) * step, "+")) %*% c(1, -1))
    }
    # Only a wide secant shows a rare value.
    centre <- numeric(noise$rank)
    ways <- unit_columns(cbind(slope(centre), slope(centre, probed_scores[["rare"]])))
    scores <- nearest_failure(excess, farthest_point * ways, slope)
    if (!is.null(scores)) drop(noise_at(noise, cbind(scores)))
  }
  if (!is.null(values)) stats::setNames(values, noise_labels(block$caller))
}

#' By group, the slope of the cost in its `alpha`
#'
#' Widening all its faces alike lowers the cost by their prices, and raises the risk by
#' their densities. Scenarios and atoms have none, and are smoothed as if they were
#' normal.
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param price,density numeric, by face.
#' @noRd
block_sensitivity <- function(block, x, price, density) {
  if (holds_means(block)) {
    found <- block_values(block, x)
    return(-pmax(price, 0) * found$sd / stats::dnorm(found$level))
  }
  faces <- block$faces
  groups <- length(faces$alpha)
  unit <- block$unit * !block$certain[faces$row]
  gain <- total_by(price * unit, faces$group, groups)
  rate <- total_by(density * unit, faces$group, groups)
  for (i in which(rate == 0 & gain > 0)) {
    own <- which(faces$group == i & unit > 0)
    spread <- if (is.null(block$moves)) {
      any(block$shape$discrete)
    } else {
      worst <- .Call(
        C_worst, scenario_excess(block, x, own), 0 * own, 1 / unit[own]
      )$value
      tail_window(worst, block$weight, faces$alpha[i])$spread
    }
    if (isTRUE(spread > 0)) rate[i] <- stats::dnorm(stats::qnorm(faces$alpha[i])) / spread
  }
  -pmax(gain, 0) * reciprocal(rate)
}

#' By what share of its terms a point breaks `ineq` or `eq`
#' @param plan list from `find_plan()`.
#' @param x numeric.
#' @noRd
plan_violation <- function(plan, x) {
  x <- x[seq_along(plan$space$at)]
  unit <- ifelse(plan$space$whole, 0, plan$unit[seq_along(x)])
  max(0, unlist(lapply(intersect(c("ineq", "eq"), names(plan$forms)), function(name) {
    form <- plan$forms[[name]]
    found <- form_at(form, x)
    # A whole variable that is 0 brings no rounding, however large its factor.
    size <- abs(found$value) + sparse_terms(form$slope, abs(x) + unit)
    found$value <- sign(found$value) *
      pmax(abs(found$value) - face_rounding * found$size, 0)
    (if (name == "eq") abs(found$value) else found$value) * reciprocal(size)
  })))
}
