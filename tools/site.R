# Builds the website from the installed package, with no network.

# Without this, pkgdown asks CRAN about the package and its release dates.
options(pkgdown.internet = FALSE)
site <- pkgdown::as_pkgdown(".")
pkgdown::build_site(site, install = FALSE, new_process = FALSE, preview = FALSE)

# pkgdown leaves out the pages in docs/, to which the README links.
dir.create(file.path(site$dst_path, "docs"), showWarnings = FALSE)
for (file in list.files("docs", recursive = TRUE, full.names = TRUE)) {
  if (!endsWith(file, ".md")) {
    copy <- file.path(site$dst_path, file)
    dir.create(dirname(copy), recursive = TRUE, showWarnings = FALSE)
    file.copy(file, copy, overwrite = TRUE)
    next
  }
  lines <- readLines(file, encoding = "UTF-8")
  lines <- gsub("(\\]\\([^):]+)[.]md\\b", "\\1.html", lines)
  body <- commonmark::markdown_html(lines[-1], extensions = TRUE)
  page <- list(
    pagetitle = sub("^# ", "", lines[1]),
    body = gsub("<table>", "<table class=\"table\">", body, fixed = TRUE)
  )
  pkgdown::render_page(site, "title-body", page, sub("md$", "html", file))
}
