# Which crates the package is compiled from, for crediting and bundling them.

cargo <- function(command, ...) {
  manifest <- c("--locked", "--manifest-path", "src/rust/Cargo.toml")
  output <- system2("cargo", c(command, manifest, ...), stdout = TRUE)
  if (!is.null(attr(output, "status"))) stop("cargo ", command, " failed")
  output
}

# "name-version" of each crate that some platform of R's compiles. The lock file
# also lists crates for tests and for platforms such as WebAssembly.
compiled_crates <- function() {
  platforms <- c(
    "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu",
    "x86_64-apple-darwin", "aarch64-apple-darwin",
    "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm"
  )
  tree <- cargo(
    "tree", "--edges", "normal,build", "--prefix", "none",
    paste0("--target=", platforms)
  )
  unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree[nzchar(tree)]))
}

# Writes the crates to `folder`, less what no installation compiles.
vendor_crates <- function(folder) {
  cargo(
    "vendor", "--quiet", "--versioned-dirs", "--respect-source-config",
    shQuote(folder)
  )
  compiled <- compiled_crates()
  for (crate in list.dirs(folder, recursive = FALSE)) {
    if (basename(crate) %in% compiled) {
      unused <- c(
        "tests", "benches", "examples", ".github", "Cargo.lock", "CHANGELOG.md"
      )
      unlink(file.path(crate, unused), recursive = TRUE)
    } else {
      # cargo reads every manifest in the lock file, and wants a target in each.
      unused <- setdiff(list.files(crate), "Cargo.toml")
      unlink(file.path(crate, unused), recursive = TRUE)
      dir.create(file.path(crate, "src"))
      file.create(file.path(crate, "src", "lib.rs"))
    }
    # The checksum of the crate stays; those of its files no longer all apply.
    checksums <- file.path(crate, ".cargo-checksum.json")
    package <- jsonlite::read_json(checksums)$package
    writeLines(sprintf('{"files":{},"package":"%s"}', package), checksums)
  }
}
