# A tree drawn from the top down: variables in boxes, answers on the branches,
# and arms in the leaves. All lengths are in inches.

#' @rdname itr_tree
#' @param x,object A tree.
#' @param which `"tree"`, or one of the plots of [plot.rrITR()] that needs no
#'   coefficients.
#' @param ... For `plot()`: `main`, `sub` and `cex`, or else the arguments of
#'   [plot.rrITR()]. For `summary()`: nothing.
#' @export
plot.rrITR_tree <- function(x, which = "tree", ...) {
  check_fit(x)
  which <- check_choice(which, c("tree", eval(formals(plot.rrITR)$which)))
  if (which %in% c("contrast", "rule")) {
    abort("A tree has leaves in place of a curve: plot(tree) draws them.")
  }
  if (which == "tree") plot_tree(x, ...) else plot.rrITR(x, which, ...)
}

plot_tree <- function(fit, main = NULL, sub = NULL, cex = 1, ...) {
  check_no_dots(...)
  warn_unknown(fit)
  leaves <- leaf_table(fit)
  if (!is_leaf(fit$tree)) sub <- sub %||% describe_idle_split(wrapped_fit(fit))
  old <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(old))
  graphics::plot.new()
  frame <- measure_frame(list(main = main, sub = sub), graphics::par("fin"))
  graphics::par(mai = frame$margins)
  size <- graphics::par("pin")
  graphics::plot.window(c(0, size[1]), c(0, size[2]), xaxs = "i", yaxs = "i")
  nodes <- label_leaves(lay_out_tree(fit$tree, fit$design), leaves, fit$design)
  layout <- fit_tree(nodes, size, check_positive(cex))
  draw_tree(layout, c(size[1], size[2] + layout$height) / 2)
  draw_frame(frame, rep(0, 4), "nfc")
  invisible(leaves)
}

# The nodes, parents first. Each has its `level`, the `leaves` below it, its
# `label`, and the `answer` that leads to it from a parent at `from`.
lay_out_tree <- function(node, design, path = list(), first = 1) {
  leaves <- first + seq_len(leaf_count(node)) - 1
  own <- list(level = length(path), leaves = leaves, at = mean(leaves))
  if (length(path) > 0) {
    own$answer <- describe_answer(path, design)
  }
  if (is_leaf(node)) {
    return(list(own))
  }
  own$label <- spoken_name(names(design$asked$expressions)[node$variable])
  side <- function(answer, child, first) {
    step <- c(node, answer = answer)
    lay_out_tree(child, design, c(path, list(step)), first)
  }
  sides <- list(
    side(TRUE, node$yes, first),
    side(FALSE, node$no, first + leaf_count(node$yes))
  )
  own$at <- (sides[[1]][[1]]$at + sides[[2]][[1]]$at) / 2
  sides[[1]][[1]]$from <- sides[[2]][[1]]$from <- own$at
  c(list(own), sides[[1]], sides[[2]])
}

# The last answer of a `path`: its `bound`, if it is a cut-off, and its `text`.
describe_answer <- function(path, design) {
  last <- path[[length(path)]]
  steps <- Filter(\(step) step$variable == last$variable, path)
  allowed <- allowed_values(steps, design)
  levels <- allowed$levels
  if (is.null(levels) && is.finite(last$values)) {
    bound <- allowed[[if (last$answer) "upper" else "lower"]]
    return(list(bound = bound, text = if (allowed$missing) "or missing"))
  }
  if (length(allowed$others) == 0) {
    return(list(text = "not missing"))
  }
  # A branch needs neither the quotes of a sentence, nor their escapes.
  levels <- gsub(r"(\\(["\\]))", "\\1", sub("^\"(.+)\"$", "\\1", levels))
  list(text = toString(c(levels, if (allowed$missing) "missing")))
}

label_leaves <- function(nodes, leaves, design) {
  arms <- match(leaves$arm, design$arms)
  lapply(nodes, function(node) {
    if (length(node$leaves) == 1) {
      leaf <- node$leaves
      node$label <- arm_names(design)[arms[leaf]]
      node$colour <- arm_colours(design)[arms[leaf]]
      node$note <- paste0(
        percent_of(leaves$share[leaf]), "\nn = ", big_number(leaves$n[leaf])
      )
    }
    node
  })
}

# The largest text, up to `most`, at which the tree fits its `room`.
fit_tree <- function(nodes, room, most) {
  for (cex in most * seq(1, 0.5, by = -0.05)) {
    layout <- measure_tree(nodes, room[1], cex)
    if (layout$whole && layout$height <= room[2]) break
  }
  layout
}

measure_tree <- function(nodes, width, cex) {
  line <- cex * line_height()
  # A small tree does not spread over a wide page.
  column <- min(width / length(nodes[[1]]$leaves), 11 * line)
  whole <- TRUE
  fitted <- function(text, room, lines) {
    fit <- fit_text(text %||% "", room, lines, cex, cex)
    letters <- gsub("[ \n]", "", c(fit$text, text %||% ""))
    whole <<- whole && letters[1] == letters[2]
    fit
  }
  nodes <- lapply(nodes, function(node) {
    reach <- min(abs(range(node$leaves) - node$at)) + 0.5
    room <- 2 * reach * column
    node$label <- fitted(node$label, room - 1.3 * line, 3)
    node$note <- fitted(node$note, room - 0.2 * line, 2)
    bound <- node$answer$bound
    if (!is.null(bound)) {
      fitted(paste(bound, collapse = " "), room, 1)
      node$bound <- call(bound[1], "", bound[2])
    }
    node$answer <- fitted(node$answer$text, room - 0.5 * line, 6)
    node$answer$height <- node$answer$height + line * !is.null(bound)
    node
  })
  # Each level has a band for its branches and one for its boxes.
  level <- vapply(nodes, `[[`, numeric(1), "level")
  tallest <- function(part) {
    c(tapply(vapply(nodes, \(node) node[[part]]$height, 1), level, max))
  }
  branches <- c(0, tallest("answer")[-1] + 2.2 * line)
  boxes <- tallest("label") + 0.7 * line
  list(
    nodes = nodes, cex = cex, line = line, column = column, whole = whole,
    boxes = boxes, branches = branches, bottoms = cumsum(branches + boxes),
    height = sum(branches + boxes) + 2.3 * line
  )
}

# `origin` is the middle of the tree's top edge.
draw_tree <- function(layout, origin) {
  line <- layout$line
  middle <- mean(layout$nodes[[1]]$leaves)
  across <- function(at) origin[1] + (at - middle) * layout$column
  write <- function(x, y, text, ...) {
    graphics::text(x, y, text, cex = layout$cex, ...)
  }
  for (node in rev(layout$nodes)) {
    x <- across(node$at)
    bottom <- origin[2] - layout$bottoms[node$level + 1]
    top <- bottom + layout$boxes[node$level + 1]
    if (!is.null(node$from)) {
      start <- top + layout$branches[node$level + 1]
      elbow <- start - 0.6 * line
      y <- (elbow + top) / 2 + c(1, -1) * (node$answer$height / 2 + 0.1 * line)
      graphics::lines(
        c(rep(across(node$from), 2), x, x, NA, x, x),
        c(start, elbow, elbow, y[1], NA, y[2], top),
        col = "grey40"
      )
      if (!is.null(node$bound)) write(x, y[1] - 0.6 * line, node$bound)
      below <- if (is.null(node$bound)) 0 else line / 2
      write(x, mean(y) - below, node$answer$text)
    }
    half <- node$label$width / 2 + 0.5 * line
    graphics::rect(
      x - half, bottom, x + half, top,
      col = if (is.null(node$colour)) NA else pale(node$colour),
      border = node$colour %||% "grey20"
    )
    write(x, (top + bottom) / 2, node$label$text)
    write(x, bottom - 1.2 * line, node$note$text, col = "grey30")
  }
}
