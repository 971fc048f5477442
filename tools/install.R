# Installs the checkout in the first R library that can be written, creating the
# user's own if there is none.

writable <- Filter(function(path) file.access(path, 2) == 0, .libPaths())
personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]]
destination <- path.expand(c(writable, personal)[1])
dir.create(destination, recursive = TRUE, showWarnings = FALSE)

status <- system2(
  file.path(R.home("bin"), "R"),
  c("CMD", "INSTALL", "-l", shQuote(destination), ".")
)
quit(status = status)
