# Reruns the paper's six simulation tables at its 1,000 replications, prints
# them, and lists every cell that misses. Usage: Rscript bench/paper.R [seed]

library(rrITR)
source("tests/testthat/helper-paper.R")

seed <- as.numeric(c(commandArgs(trailingOnly = TRUE), 1)[1])
options(width = 100)

cells <- do.call(rbind, lapply(1:2, function(number) {
  study <- simulation_study(paper_scenarios(number), reps = 1000, seed = seed)
  print(study)
  cat("\n")
  data.frame(study = number, compare_with_paper(study, number))
}))

groups <- split(cells, cells[c("criterion", "study")], drop = TRUE)
agreement <- do.call(rbind, lapply(groups, function(group) {
  data.frame(
    group[1, c("study", "criterion")],
    cells = nrow(group), missed = sum(group$share > 1),
    median_share = median(group$share), largest_share = max(group$share)
  )
}))
rows <- nrow(unique(cells[c("study", "cell")]))
cat(rows, "rows against the paper, with seed", seed, "\n")
cat("A share is a difference over its allowance; above 1 is a miss.\n\n")
print(agreement, digits = 2, row.names = FALSE)

missed <- cells[cells$share > 1, ]
if (nrow(missed) > 0) {
  cat("\nCells that miss:\n")
  print(missed, digits = 3, row.names = FALSE)
}
cat("\n", nrow(missed), " of ", nrow(cells), " cells miss.\n", sep = "")
quit(status = as.integer(nrow(missed) > 0))
