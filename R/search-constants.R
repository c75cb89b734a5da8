# The solver's thresholds. Lengths are shares of each variable's scale, unless they
# are said to be shares of the trust region's box.

# In the order of their priority: see R/search-step.R.
phases <- c("rules", "level", "cost")

# The trust region ---------------------------------------------------------------------

# A program is solved to a share of its box. So the box shrinks towards 30 steps, and may
# shrink fast: see `resized()`.
step_pace <- c(steps = 30, fastest = 1e-3)

# The radius over the step's length, after a null step.
null_factor <- 0.8

# The first radius, the least after a model has changed, and the range.
first_radius <- 1
resumed_radius <- 0.1
least_radius <- 1e-11
most_radius <- 100

# The merit function -------------------------------------------------------------------

# A penalty parameter is this many times its multipliers, so that it is exact; and at
# least this share of the objective's slope over the violation's.
penalty_safety <- 1.5
least_penalty <- 0.1

# It is lowered only from this many times what is needed. The factor is applied again
# each time that a lowering has to be undone, so the parameter settles.
penalty_hysteresis <- 3

# Two merits are told apart beyond this many times their error.
noise_multiple <- 3

# Stopping -----------------------------------------------------------------------------

# The reduction that may be left, as a share of the objective's size. A slope alone,
# which is all that a step cut short can show, has fewer digits.
reduction_tolerance <- 1e-8
slope_tolerance <- 1e-7

# An error e in values hides slopes up to about sqrt(e times the curvature). This
# bounds the curvature, in multiples of the objective's size.
curvature_bound <- 100

# A step away from a bound is long beyond this share of its distance from it.
singular_share <- 0.1

# A descent stagnates after this many steps, and as many again as it has variables up
# to the second number, that promise at most `stagnant_promise` tolerances each and
# move its objective by less than one.
patience <- 8
patience_variables <- 20
stagnant_promise <- 10

# `ineq` and `eq` hold within this share of their terms.
feasibility_tolerance <- 1e-9

# A variable at 0 counts as this large, where terms are summed.
least_magnitude <- 1e-3

# A last step shorter than this is not worth a call of `g`.
negligible_step <- 1e-9

# A variable that grows to this many times its first scale, and 1, has run away. So has a
# cost this low.
runaway_growth <- 1e9
runaway_cost <- -1e200

# The program of a step ----------------------------------------------------------------

# As shares of a row's change across the box: the tolerance that is asked for; the
# room that a face keeps, so that it holds in spite of that; and the violation from
# which the rows count as incompatible.
program_tolerance <- 1e-10
face_room <- 1e-9
incompatible_residual <- 1e-8

# A program is solved if its gradient is below this.
solved_gradient <- 1e-3

# A face also keeps this share of its terms as room: a spread that rounding could hide.
rounding_room <- 1e-12

# A row is scaled as if it changed by at least this share of its spread and its
# violation, which keeps its rounding below the tolerance.
least_change <- 1e-4

# A random cost's range is at least this share of its steepest cut's, and of its spread.
least_cost_range <- 1e-3

# A cone has no tip if this share of its spread's change across the box always stays.
blunt_tip <- 1e-3

# A variable this close to a bound, in boxes, moves onto it if every face allows.
snap_distance <- 1e-7

# A little of the step's squared length picks the shortest of equally good steps.
proximal_weights <- c(rules = 1e-6, level = 1e-6, cost = 1e-9)

# The objective's size is at least this share of its curvature.
curvature_share <- 1e-3

# A slope that presses a variable onto its bound is cut to this many times the others.
steepest_pinned <- 1e3

# The first weight of the penalty, without and with multipliers to start from; and the
# largest of those that is believed.
first_rho <- c(cold = 10, warm = 1e3)
most_warm_force <- 1e4

# An indefinite program starts this far from its centre, which may be a saddle.
saddle_offset <- 1e-4

# Other shares of a joint's risk are tried: pairs of opposite ones, whose logs have
# this spread, among the classes that have at least `active_share` of it.
allocation_pairs <- 3
allocation_spread <- 2.5
active_share <- 1e-3

# Other tangents of concave spreads are tried within this radius: first at these multiples
# of the spreads, and then at those that a step leads to, unless one within the last
# factor has been tried.
respread_radius <- 10
respread_factors <- 3^c(-2, -1, 1, 2)
same_spread <- 1.1

# The end of a solve -------------------------------------------------------------------

# The most rounds of Dinkelbach's method for the highest level, between two audits.
most_level_rounds <- 30

# Fresh random numbers contradict a search if they put the risk this many standard
# errors above `alpha`, or below it, plus a share of `alpha`. It then tries again.
above_alpha <- c(errors = 2.5, share = 1e-6)
below_alpha <- c(errors = 5, share = 0.015)
most_retries <- 3

# Starts before a problem that may not be convex is called infeasible.
infeasible_starts <- 4

# The most choices of weighted scenarios to spare that are solved.
most_sparings <- 100

# A cost may jump or vary at random by this share of its size, and still be solved.
cost_jitter <- 1e-4

# The most steps on a learned surface between two checks of it, and on a smoothed quantile
# of scenarios, which is too jagged to be followed to its end.
most_free_steps <- 50
most_smoothed_steps <- 30

# The share of the curvature that `look_further()` keeps.
bold_curvature <- 0.03

# A cost keeps so many cuts for each variable, and these more. One that is a scale away
# lies below the cost by at least this share of its change on the way.
kept_cuts <- c(variable = 4, more = 4)
cut_locality <- 0.01

# Whole variables ----------------------------------------------------------------------

# A node is dropped unless it could gain this share of the cost's terms. A child that is
# better than its parent by this many times that shows that the problem is not convex.
whole_gap <- 1e-6
nonconvex_fall <- 1e4

# A point this near to a whole one is tried there.
whole_distance <- 1e-5

# A pseudocost starts at the mean of all, as if from this many branches. A branch counts
# as at least this long.
pseudocost_prior <- 0.5
least_fraction <- 1e-3

# The share of a bound's multiplier that is trusted to rule values out.
trusted_price <- 0.95

# A dive ends with the branch on which it has solved this many nodes for each variable.
dive_nodes <- 2

# For each of `maxit`, a tree gets this many nodes. With more variables than this, each
# takes longer, and it gets fewer.
tree_nodes <- 40

# A cost's grain is at least the first share of its steepest slope. The cost, and a node's
# bound, may be off by the second share of the grain.
least_grain <- 1e-4
grain_misfit <- 0.02

# A whole neighbour is solved afresh if its index on the search's draws is within this of
# its level.
neighbour_shortfall <- 0.03

# The random points at which a cost with a grain must be linear.
grain_points <- 64
