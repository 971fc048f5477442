# Installs the checkout in the first R library that can be written, creating the
# user's own if there is none.

writable <- Filter(function(path) file.access(path, 2) == 0, .libPaths())
personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]]
destination <- path.expand(c(writable, personal)[1])
dir.create(destination, recursive = TRUE, showWarnings = FALSE)
libraries <- c(destination, .libPaths())
Sys.setenv(R_LIBS = paste(libraries, collapse = .Platform$path.sep))

install <- function() {
  status <- system2(
    file.path(R.home("bin"), "R"),
    c("CMD", "INSTALL", "-l", shQuote(destination), ".")
  )
  if (status != 0) stop("The installation failed.", call. = FALSE)
}

# The vignettes run the package, so it is installed again once they are knitted.
# R CMD build would do the same, but compile twice.
add_vignettes <- function() {
  on.exit(unlink("inst/doc", recursive = TRUE))
  dir.create("inst/doc", showWarnings = FALSE)
  sources <- list.files("vignettes", "[.]Rmd$", full.names = TRUE)
  file.copy(sources, "inst/doc", overwrite = TRUE)
  for (source in basename(sources)) {
    message("Knitting ", source)
    code <- "invisible(tools::buildVignette(commandArgs(TRUE), 'inst/doc'))"
    path <- normalizePath(file.path("inst/doc", source))
    status <- system2(
      file.path(R.home("bin"), "Rscript"), c("-e", shQuote(c(code, path)))
    )
    if (status != 0) stop("rrITR is installed, but without its vignettes.")
  }
  install()
}

install()
if (requireNamespace("rmarkdown", quietly = TRUE) &&
  rmarkdown::pandoc_available()) {
  add_vignettes()
} else {
  message(
    "rrITR is installed, but without its vignettes. For those, install pandoc ",
    "and the R package rmarkdown, then repeat `make install`."
  )
}
