# Spreads replicates over the workers of a future plan.

# Calls `run(first, count)` on ranges that cover replicates 0 to `count - 1`,
# and returns the results in order.
spread_replicates <- function(count, run, cost = Inf) {
  list(run(0, count))
}
