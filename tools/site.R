# Builds the website from the installed package, with no network.

# Without this, pkgdown asks CRAN about the package and its release dates.
options(pkgdown.internet = FALSE)
pkgdown::build_site(install = FALSE, new_process = FALSE, preview = FALSE)
