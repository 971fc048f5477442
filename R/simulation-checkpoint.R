# A study's checkpoint folder: settings.rds, and a file for each finished
# scenario. Only the calling process writes there, so workers need no shared
# disk. A folder of NULL means that nothing is kept.

# The settings that a folder was written with, or NULL if it is new.
stored_settings <- function(folder) {
  if (!is.character(folder) || !isTRUE(nzchar(folder, keepNA = TRUE))) {
    abort(
      "`checkpoint` must be the name of a folder, not ",
      describe_value(folder), "."
    )
  }
  stored <- read_checkpoint_file(file.path(folder, "settings.rds"))
  used <- list.files(folder, "^(settings|scenario-[0-9]+)[.]rds$")
  if (length(used) > 0 && !inherits(stored, "rrITR_checkpoint")) {
    abort(
      "The checkpoint ", list_values(folder), " has no readable record of its ",
      "settings. Name another folder, or empty this one."
    )
  }
  stored
}

checkpoint_seed <- function(folder) {
  if (!is.null(folder)) stored_settings(folder)$seed
}

# The summary of each scenario, or NULL for one that is still to be run.
open_checkpoint <- function(folder, study) {
  if (is.null(folder)) {
    return(vector("list", length(study$scenarios)))
  }
  settings <- study
  settings$methods <- lapply(study$methods, describe_method)
  settings$version <- getNamespaceVersion("rrITR")
  class(settings) <- "rrITR_checkpoint"
  stored <- stored_settings(folder)
  if (is.null(stored)) {
    dir.create(folder, recursive = TRUE, showWarnings = FALSE)
    save_whole(settings, file.path(folder, "settings.rds"))
  } else if (!identical(stored, settings)) {
    same <- mapply(identical, settings, stored[names(settings)])
    abort(
      "The checkpoint ", list_values(folder), " was written with different ",
      "settings: ", list_names(names(settings)[!same]), ". Repeat the ",
      "original call, with the same values in any variables that its ",
      "functions read, or name another folder."
    )
  }
  files <- scenario_file(folder, seq_along(study$scenarios))
  lapply(files, read_checkpoint_file)
}

save_scenario <- function(folder, index, summary) {
  if (!is.null(folder)) save_whole(summary, scenario_file(folder, index))
}

scenario_file <- function(folder, index) {
  file.path(folder, sprintf("scenario-%04d.rds", index))
}

# Renaming means that a study stopped while writing leaves no half of a file.
save_whole <- function(value, path) {
  partial <- paste0(path, ".", Sys.getpid(), ".partial")
  failure <- tryCatch(
    {
      saveRDS(value, partial)
      file.rename(partial, path)
    },
    warning = identity,
    error = identity
  )
  if (inherits(failure, "condition")) {
    abort(
      "Cannot write to the checkpoint ", list_values(dirname(path)), ": ",
      conditionMessage(failure), ". Name a folder that can be written."
    )
  }
}

# NULL for a file that is absent or damaged.
read_checkpoint_file <- function(path) {
  tryCatch(suppressWarnings(readRDS(path)), error = function(error) NULL)
}

# What decides a method's results, in a form that is the same in a new session.
# For a function that is its code and the user's variables that it reads: two
# functions with one body may close over different values.
describe_method <- function(method, seen = list()) {
  if (is.environment(method)) {
    return("an environment")
  }
  if (is.language(method)) {
    return(deparse(method))
  }
  if (is.list(method)) {
    return(lapply(unclass(method), describe_method, seen))
  }
  if (!is.function(method)) {
    return(method)
  }
  code <- deparse(method, control = c("keepInteger", "digits17"))
  if (any(vapply(seen, identical, logical(1), method))) {
    return(code)
  }
  c(list(code), describe_method(variables_read(method), c(seen, method)))
}

# The variables from outside any package that `method` reads but does not set.
variables_read <- function(method) {
  scope <- environment(method)
  if (is.null(scope) || isNamespace(scope)) {
    return(list())
  }
  # codetools does not look into formulas. The targets of `<<-`, such as a count
  # of calls, change as a study runs.
  names <- setdiff(
    c(
      suppressWarnings(codetools::findGlobals(method)),
      operands_of(body(method), "~", TRUE)
    ),
    c(names(formals(method)), operands_of(body(method), "<<-", 1:2))
  )
  found <- list()
  while (!isNamespace(scope) && !identical(scope, emptyenv())) {
    here <- setdiff(intersect(names, names(scope)), names(found))
    found <- c(found, mget(here, scope))
    if (identical(scope, globalenv())) break
    scope <- parent.env(scope)
  }
  found[sort(as.character(names(found)), method = "radix")]
}

# The variables in those operands of `operator` that `which` picks.
operands_of <- function(code, operator, which) {
  if (!is.call(code)) {
    return(NULL)
  }
  own <- if (identical(code[[1]], as.name(operator))) all.vars(code[which])
  c(own, unlist(lapply(as.list(code), operands_of, operator, which)))
}
