# Measurements that bench/speed.R and bench/growth.R share.

memory_status <- function(field) {
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("\\D", "", line)) / 1024
}

# The `value` of one call, its `elapsed` and `cpu` seconds, and on Linux the
# rise in resident `memory` at its peak, in MB.
measure <- function(work) {
  linux <- file.exists("/proc/self/clear_refs")
  gc()
  if (linux) {
    writeLines("5", "/proc/self/clear_refs")
    before <- memory_status("VmRSS")
  }
  time <- system.time(value <- work(), gcFirst = FALSE)
  list(
    value = value, elapsed = time[["elapsed"]],
    cpu = time[["user.self"]] + time[["sys.self"]],
    memory = if (linux) memory_status("VmHWM") - before else NA
  )
}

print_table <- function(table) {
  if (length(table) > 0) {
    writeLines(c(knitr::kable(table, "pipe", row.names = FALSE), ""))
  }
}

list(measure = measure, print_table = print_table)
