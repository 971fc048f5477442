# Writes inst/COPYRIGHTS. `crates` are rows of `cargo metadata`'s packages.

write_copyrights <- function(crates, path) {
  folders <- dirname(crates$manifest_path)
  texts <- lapply(folders, crate_files, "^(UN)?LICEN[CS]E|^COPYING$")
  # A crate keeps the notices of the code that it ported in such files.
  notices <- lapply(folders, crate_files, "^COPYING[.]|^NOTICE")
  bare <- lengths(texts) == 0
  if (any(crates$license[bare] != "MIT")) {
    stop("A crate has no licence text, and is not under the MIT licence.")
  }
  credits <- paste0(
    "\n", crates$name, " ", crates$version,
    "\n  Authors: ", mapply(crate_authors, crates$authors, crates$name),
    "\n  Licence: ", crates$license,
    ifelse(bare, " (the crate holds no text of it)", ""),
    ifelse(lengths(notices) > 0, "\n  Ported code: see the notices below", "")
  )
  mit <- readLines("LICENSE.md")
  writeLines(c(
    "rrITR is compiled with the Rust crates below, whose copyright is their",
    "authors'. The release tarball holds their sources, with the licence texts",
    "that they ship, in src/rust/vendor.tar.xz. After the list come the MIT",
    "licence, for the crates that ship no text, and the notices of code that",
    "crates have ported from other projects under those projects' licences.",
    credits,
    section("The MIT licence", mit[grep("^Permission", mit):length(mit)]),
    unlist(Map(crate_notices, crates$name, folders, notices))
  ), path, useBytes = TRUE)
}

# In an order that does not depend on the locale.
crate_files <- function(folder, pattern) {
  sort(list.files(folder, pattern, ignore.case = TRUE), method = "radix")
}

crate_authors <- function(people, name) {
  if (length(people) == 0) {
    return(paste("the", name, "developers"))
  }
  toString(trimws(sub("<.*", "", people)))
}

crate_notices <- function(name, folder, files) {
  lapply(files, function(file) {
    lines <- readLines(file.path(folder, file), warn = FALSE)
    section(paste0(name, ": ", file), lines)
  })
}

section <- function(title, lines) {
  c("", strrep("=", 79), title, strrep("=", 79), "", lines)
}
