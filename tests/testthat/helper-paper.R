# Holds a study against the paper's tables, for the tests and for `make paper`.

# A row for each figure of the paper that `study` repeats. `share` is the
# difference as a share of what is allowed, so a cell misses above 1:
# * mse: 4 combined standard errors, after the paper's rounding;
# * PCD: 2.5 points;
# * regrets: 0.02 plus 12% of the paper's figure.
compare_with_paper <- function(study, number) {
  file <- paste0("study", number, ".csv")
  paper <- utils::read.csv(system.file("paper", file, package = "rrITR"))
  keys <- names(paper)[seq_len(match("method", names(paper)))]
  both <- merge(as.data.frame(study), paper, keys, suffixes = c("", "_paper"))
  stopifnot(nrow(both) == nrow(study))

  criteria <- setdiff(names(paper), c(keys, "mse_se"))
  cells <- lapply(criteria, function(criterion) {
    ours <- both[[criterion]]
    theirs <- both[[paste0(criterion, "_paper")]]
    difference <- abs(ours - theirs)
    share <- switch(criterion,
      mse = pmax(difference - 0.005, 0) /
        (4 * sqrt(both$mse_se^2 + both$mse_se_paper^2)),
      pcd = difference / 2.5,
      difference / (0.02 + 0.12 * theirs)
    )
    share[is.na(share)] <- Inf
    cell <- do.call(paste, both[keys])
    data.frame(cell, criterion, ours, paper = theirs, share)[!is.na(theirs), ]
  })
  do.call(rbind, cells)
}
