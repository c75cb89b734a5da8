# Linear plans at an analyst's size. Each problem has its true `risk`, and as `by_hand` a
# function that finds its optimal value from a formulation of its own.

# A program for highs, from blocks of rows: lists of `i`, `j`, `v`, `lhs` and `rhs`.
hand_program <- function(cost, blocks, lower = 0, upper = Inf, whole = FALSE,
                         gap = 1e-4) {
  sizes <- vapply(blocks, function(block) max(block$i), 0)
  before <- cumsum(sizes) - sizes
  part <- function(f) unlist(Map(f, blocks, sizes, before))
  side <- function(name, absent) {
    part(function(block, size, before) {
      rep_len(if (is.null(block[[name]])) absent else block[[name]], size)
    })
  }
  n <- length(cost)
  rows <- structure(class = "simple_triplet_matrix", list(
    i = as.integer(part(function(block, size, before) block$i + before)),
    j = as.integer(part(function(block, size, before) block$j)),
    v = part(function(block, size, before) rep_len(block$v, length(block$i))),
    nrow = sum(sizes), ncol = n
  ))
  found <- suppressWarnings(highs::highs_solve(
    L = cost, lower = rep_len(lower, n), upper = rep_len(upper, n), A = rows,
    lhs = side("lhs", -Inf), rhs = side("rhs", Inf), types = 1L + rep_len(whole, n),
    control = list(mip_rel_gap = gap)
  ))
  stopifnot(found$status_message == "Optimal")
  list(value = found$objective_value, x = found$primal_solution)
}

dense_rows <- function(a, lhs = NULL, rhs = NULL) {
  a <- rbind(a)
  kept <- a != 0
  list(i = row(a)[kept], j = col(a)[kept], v = a[kept], lhs = lhs, rhs = rhs)
}

linear_problem <- function(..., risk, by_hand) {
  structure(list(...), risk = risk, by_hand = by_hand)
}

# By hand, the extended formulation of Luedtke, Ahmed and Nemhauser.
transport <- function(suppliers = 20, customers = 30, count = 1000, ...) {
  mean <- runif(customers, 50, 150)
  common <- rnorm(count)
  demand <- round(
    t(mean * t(1 + 0.1 * common + matrix(rnorm(count * customers, 0, 0.1), count))), 2
  )
  price <- matrix(runif(suppliers * customers, 10, 100), suppliers)
  capacity <- prop.table(runif(suppliers, 1, 2)) * 1.8 * sum(mean)
  n <- length(price)
  by_hand <- function() {
    k <- floor(0.05 * count)
    worst <- apply(-demand, 2, order)[1:(k + 1), , drop = FALSE]
    top <- matrix(demand[cbind(c(worst), c(col(worst)))], k + 1)
    rung <- n + count + matrix(seq_len(k * customers), k)
    pairs <- function(high, low) {
      list(
        i = rep(seq_along(low), 2), j = c(high, low),
        v = rep(c(1, -1), each = length(low)), lhs = 0
      )
    }
    hand_program(
      c(price, numeric(count + length(rung))),
      list(
        list(i = c(row(price)), j = 1:n, v = 1, rhs = capacity),
        list(
          i = c(col(price), col(rung)), j = c(1:n, rung), v = c(rep(1, n), -diff(top)),
          lhs = top[1, ]
        ),
        pairs(rung[-k, ], rung[-1, ]), pairs(n + worst[1:k, ], rung),
        list(i = rep(1, count), j = n + 1:count, v = 1, rhs = k)
      ),
      upper = rep(c(Inf, 1), c(n, count + length(rung))),
      whole = rep(c(FALSE, TRUE), c(n, count + length(rung)))
    )$value
  }
  linear_problem(
    par = 0 * price, fn = function(x) sum(price * x),
    constraints = chance_constraint(
      function(x, d) d - colSums(x), noise_sample(demand, ...)
    ),
    ineq = function(x) rowSums(x) - capacity, lower = 0,
    risk = function(x) mean(colSums(t(demand) > colSums(x)) > 0), by_hand = by_hand
  )
}

# By hand, the chords of each period's log probability in its agents.
staffing <- function(periods = 24, calls = 80, alpha = 0.1) {
  mean <- calls * (1 + 0.4 * sin(2 * pi * seq_len(periods) / periods)) *
    runif(periods, 0.9, 1.1)
  on_duty <- 0 + (outer(seq_len(periods), seq_len(periods), "-") %% periods < periods / 3)
  wage <- round(runif(periods, 100, 140))
  by_hand <- function() {
    chords <- lapply(seq_len(periods), function(t) {
      agents <- ceiling(
        qpois(1 - alpha, mean[t]) / 6
      ):ceiling(qpois(1 - 1e-9, mean[t]) / 6)
      logs <- ppois(6 * agents, mean[t], log.p = TRUE) / alpha
      slope <- diff(logs)
      k <- seq_along(slope)
      a <- cbind(
        outer(c(slope, 1), on_duty[t, ]), outer(c(-k^0, 0), seq_len(periods) == t)
      )
      dense_rows(a, lhs = c(slope * agents[k] - logs[k], agents[1]))
    })
    total <- dense_rows(rep(0:1, each = periods), lhs = log(1 - alpha) / alpha)
    hand_program(
      c(wage, numeric(periods)), c(chords, list(total)), rep(c(0, -Inf), each = periods),
      rep(c(Inf, 0), each = periods), rep(c(TRUE, FALSE), each = periods)
    )$value
  }
  noise <- noise_marginals(lapply(mean, function(m) function(p) qpois(p, m)))
  linear_problem(
    par = numeric(periods), fn = function(x) sum(wage * x),
    constraints = chance_constraint(
      function(x, d) d - 6 * drop(on_duty %*% x), noise, alpha = alpha
    ),
    lower = 0, integer = TRUE,
    risk = function(x) 1 - prod(ppois(6 * on_duty %*% x, mean)), by_hand = by_hand
  )
}

# By hand, every choice of sites; `need` of them must hold each species.
reserve <- function(sites = 20, species = 10, need = 1) {
  presence <- matrix(runif(sites * species, 0.15, 0.9), species)
  price <- round(runif(sites, 10, 30))
  # By species, the probability of being in fewer than `need` of each choice of sites.
  lacking <- function(x) {
    few <- c(list(matrix(1, species, ncol(x))), rep(list(0), need - 1))
    for (j in seq_len(sites)) {
      p <- outer(presence[, j], x[j, ])
      few <- Map(function(same, fewer) same * (1 - p) + fewer * p, few, c(0, few[-need]))
    }
    Reduce(`+`, few)
  }
  risk <- function(x) -expm1(colSums(log1p(-pmin(lacking(matrix(x, sites)), 1))))
  by_hand <- function() {
    cost <- Reduce(function(cost, p) c(cost, cost + p), price, 0)
    for (some in split(order(cost), (seq_along(cost) - 1) %/% 4096)) {
      holds <- risk(
        outer(2^(seq_len(sites) - 1), some - 1, function(bit, k) k %/% bit %% 2)
      ) <= 0.05
      if (any(holds)) {
        return(cost[some[holds][1]])
      }
    }
  }
  noise <- noise_marginals(lapply(presence, function(m) function(p) qbinom(p, 1, m)))
  linear_problem(
    par = numeric(sites), fn = function(x) sum(price * x),
    constraints = chance_constraint(
      function(x, w) drop(matrix(w, species) %*% x), noise, lower = need
    ),
    lower = 0, upper = 1, integer = TRUE, risk = risk, by_hand = by_hand
  )
}

# The variables are, by unit and hour: whether it is on, its start-up, and its output. By
# hand, each hour's capacity covers a quantile.
commitment <- function(units = 10, hours = 24, joint = FALSE, cor = NULL) {
  size <- round(runif(units, 50, 300))
  running <- size * runif(units, 4, 8)
  starting <- size * runif(units, 5, 15)
  fuel <- runif(units, 15, 35)
  load <- sum(size) * (0.5 + 0.22 * sin(2 * pi * (seq_len(hours) - 8) / hours))
  sd <- 0.07 * load
  cells <- units * hours
  on <- matrix(seq_len(cells), units)
  cost <- c(rep(running, hours), rep(starting, hours), rep(fuel, hours))
  by_hand <- function() {
    each <- function(j, v, ...) {
      list(i = rep(seq_len(cells), length(j) / cells), j = j, v = v, ...)
    }
    before <- on[, c(hours, seq_len(hours - 1))]
    hand_program(
      cost,
      list(
        each(c(on, before, cells + on), rep(c(1, -1, -1), each = cells), rhs = 0),
        each(c(2 * cells + on, on), c(on^0, -size[row(on)]), rhs = 0),
        each(c(2 * cells + on, on), c(-on^0, 0.3 * size[row(on)]), rhs = 0),
        list(i = c(col(on)), j = 2 * cells + c(on), v = 1, lhs = load, rhs = load),
        list(i = c(col(on)), j = c(on), v = size[row(on)], lhs = qnorm(0.99, load, sd))
      ),
      upper = rep(c(1, 1, Inf), each = cells),
      whole = rep(c(TRUE, FALSE, FALSE), each = cells)
    )$value
  }
  part <- function(x, k) matrix(x[(k - 1) * cells + on], units)
  linear_problem(
    par = numeric(3 * cells), fn = function(x) sum(cost * x),
    constraints = chance_constraint(
      function(x, net) net - colSums(size * part(x, 1)),
      noise_normal(load, sd, cor = cor),
      alpha = 0.01, joint = joint
    ),
    ineq = function(x) {
      u <- part(x, 1)
      c(
        u - u[, c(hours, seq_len(hours - 1))] - part(x, 2), part(x, 3) - size * u,
        0.3 * size * u - part(x, 3)
      )
    },
    eq = function(x) colSums(part(x, 3)) - load,
    lower = 0, upper = rep(c(1, 1, Inf), each = cells), integer = seq_len(cells),
    risk = function(x) pnorm(load - colSums(size * part(x, 1)), 0, sd), by_hand = by_hand
  )
}

# By hand, cuts to the CVaR that is just as safe, on plain draws.
hydro <- function(weeks = 52) {
  season <- 1 + 0.5 * sin(2 * pi * seq_len(weeks) / weeks)
  price <- 30 + 10 * cos(2 * pi * seq_len(weeks) / weeks) + runif(weeks, -3, 3)
  corr <- 0.6^abs(outer(seq_len(weeks), seq_len(weeks), "-"))
  most <- 21 * sqrt(weeks)
  inflows <- function(count) {
    flows <- t(
      t(exp(0.25 * matrix(rnorm(count * weeks), count) %*% chol(corr))) * 10 * season
    )
    most / 2 + flows %*% upper.tri(corr, TRUE)
  }
  worst_at <- function(filled, x) {
    level <- filled - rep(cumsum(x), each = nrow(filled))
    over <- t(t(abs(level - most / 2) - most / 2) / sqrt(seq_len(weeks)))
    cell <- cbind(seq_len(nrow(over)), max.col(over, "first"))
    list(over = over[cell], week = cell[, 2], side = sign(level[cell] - most / 2))
  }
  by_hand <- function() {
    filled <- inflows(2e4)
    x <- 10 * season
    cuts <- list()
    repeat {
      worst <- worst_at(filled, x)
      ranked <- order(-worst$over)
      short <- worst$over[ranked[2001]]
      if (length(cuts) > 0 && short < 0.01) break
      near <- ranked[1000:3000]
      by_week <- vapply(
        seq_len(weeks), function(t) sum(worst$side[near][worst$week[near] == t]), 0
      )
      slope <- -rev(cumsum(rev(by_week / sqrt(seq_len(weeks))))) / length(near)
      cuts <- c(cuts, list(dense_rows(slope, rhs = sum(slope * x) - short)))
      x <- hand_program(-price, cuts, 0, 25)$x
    }
    sum(price * x)
  }
  noise <- noise_marginals(
    lapply(season, function(s) function(p) qlnorm(p, log(10 * s), 0.25)), corr
  )
  linear_problem(
    par = 10 * season, fn = function(x) sum(price * x),
    constraints = chance_constraint(
      function(x, w) most / 2 + cumsum(w - x), noise, most, 0, 0.1
    ),
    lower = 0, upper = 25, maximize = TRUE,
    risk = function(x) mean(worst_at(inflows(2e5), x)$over > 0), by_hand = by_hand
  )
}

asset_returns <- function(assets, count) {
  mean <- runif(assets, 0.002, 0.012)
  market <- outer(0.03 * rt(count, 5), runif(assets, 0.3, 1.4))
  t(mean + t(market) + runif(assets, 0.02, 0.06) * matrix(rt(assets * count, 5), assets))
}

# By hand, Rockafellar and Uryasev's program; or for the quantile, one with a large M.
least_tail <- function(measure = "cvar", assets = 100, count = 2000, least = 0,
                       most = 1) {
  returns <- asset_returns(assets, count)
  by_hand <- function() {
    cvar <- measure == "cvar"
    reach <- if (cvar) 1 else apply(-returns, 1, max) - min(-returns)
    rows <- dense_rows(cbind(returns, 1), lhs = 0)
    own <- assets + 1 + seq_len(count)
    rows[c("i", "j", "v")] <- Map(
      c, rows[c("i", "j", "v")], list(1:count, own, rep_len(reach, count))
    )
    spared <- list(i = own^0, j = own, v = 1, rhs = if (!cvar) floor(0.05 * count))
    sizes <- c(assets, 1, count)
    hand_program(
      rep(c(0, 1, cvar / (0.05 * count)), sizes),
      list(rows, spared, dense_rows(rep(1, assets), 1, 1)), rep(c(least, -Inf, 0), sizes),
      rep(c(most, Inf, if (cvar) Inf else 1), sizes), rep(c(FALSE, FALSE, !cvar), sizes)
    )$value
  }
  linear_problem(
    par = rep(1 / assets, assets),
    fn = chance_cost(function(x, r) -sum(x * r), noise_sample(returns), measure),
    eq = function(x) sum(x) - 1, lower = least, upper = most,
    risk = function(x) NA, by_hand = by_hand
  )
}

least_var <- function() least_tail("quantile", 13, 152, 0.05, 0.2)

# By hand, every choice of the first two levels. `extra` is "tiny" for one more scenario
# of almost no weight, or "whole" for a variable that nothing uses.
forty_one <- function(extra = "none") {
  demand <- matrix(rexp(3 * 41), 41)
  weight <- c(prop.table(runif(40)), 1e-6)
  if (extra != "tiny") weight[41] <- 0
  weight <- prop.table(weight)
  price <- c(runif(3, 1, 3), if (extra == "whole") 0)
  risk <- function(x) sum(weight[colSums(t(demand) > x[1:3]) > 0])
  by_hand <- function() {
    levels <- as.matrix(
      do.call(expand.grid, lapply(1:3, function(j) sort(-demand[, j])[1:20]))
    )
    min(-levels[apply(-levels, 1, risk) <= 0.08, ] %*% price[1:3])
  }
  linear_problem(
    par = 0 * price, fn = function(x) sum(price * x),
    constraints = chance_constraint(
      function(x, d) d - x[1:3], noise_sample(demand, weight), alpha = 0.08
    ),
    lower = 0, upper = 100, integer = if (extra == "whole") 4, risk = risk,
    by_hand = by_hand
  )
}

identity_rows <- function(n = 2500) {
  linear_problem(
    par = numeric(n), fn = sum,
    constraints = chance_constraint(function(x, u) u - x, noise_normal(sd = rep(1, n))),
    risk = function(x) -expm1(sum(pnorm(x, log.p = TRUE))),
    by_hand = function() n * qnorm(0.95^(1 / n))
  )
}

# The grid row by row, without the dense tensor that a plan of the tests keeps.
power_grid <- function(buses = 1200, units = 200, farms = 15) {
  plan <- grid_plan(buses, units, farms, FALSE)
  rows <- plan$blocks[[1]]
  linear_problem(
    par = plan$start, fn = function(x) plan_cost(plan, x),
    constraints = chance_constraint(
      rows$g, noise_normal(rows$mean, cov = rows$cov), rows$upper, rows$lower,
      joint = FALSE
    ),
    eq = function(x) drop(plan$eq$a %*% x) - plan$eq$b, lower = 0,
    risk = function(x) rows_risk(rows, x),
    by_hand = function() plan_cost(plan, cutting_optimum(plan))
  )
}
