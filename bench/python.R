# Peers that are written in Python.

# The lines that it prints. R's library path can make Python load another
# installation's interpreter.
run_python <- function(...) {
  lines <- system2("python3", c(...), stdout = TRUE, env = "LD_LIBRARY_PATH=")
  stopifnot(is.null(attr(lines, "status")))
  lines
}

has_python <- function(module) {
  code <- "import importlib.util as u, sys; print(u.find_spec(sys.argv[1]))"
  found <- nzchar(Sys.which("python3")) &&
    run_python("-c", shQuote(code), module) != "None"
  if (!found) message(module, " is not installed, so it is left out.")
  found
}

list(run = run_python, has = has_python)
