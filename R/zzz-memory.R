# R's own failures to allocate become errors like those from Rust. This file is
# read last, so that it can give every entry point the handler.

# The beginnings of R's messages, which name the size that it asked for.
memory_messages <- c(
  "cannot allocate vector of size %0.1f Gb",
  "cannot allocate vector of size %0.1f Mb",
  "cannot allocate vector of size %0.f Kb",
  "cannot allocate memory block of size %0.1f Gb",
  "'R_Calloc' could not allocate memory (%.0f of %u bytes)",
  "memory exhausted (limit reached?)",
  "cons memory exhausted (limit reached?)",
  "vector memory exhausted (limit reached?)",
  "vector memory limit of %0.1f %s reached, see mem.maxVSize()"
)

explain_memory_error <- function(error) {
  known <- sub("%.*", "", gettext(memory_messages, domain = "R"))
  message <- conditionMessage(error)[1]
  if (isTRUE(any(startsWith(message, known[nzchar(known)])))) {
    abort(
      "Out of memory in R: ", message, ". Remove large objects, or use fewer ",
      "rows or columns.",
      kind = "memory"
    )
  }
}

# The exported functions that take data, and every method for their results.
entry_points <- paste0(
  "^(rrITR|itr_|simulat(e_trial|ion_study)$|[qa]_learning$|actg175$)",
  "|^kci_test[.]|[.]rrITR"
)

local({
  package <- parent.env(environment())
  for (name in ls(package, pattern = entry_points)) {
    entry <- package[[name]]
    if (is.function(entry) && !"UseMethod" %in% all.names(body(entry))) {
      body(entry) <- bquote(
        withCallingHandlers(.(body(entry)), error = explain_memory_error)
      )
      package[[name]] <- entry
    }
  }
})
