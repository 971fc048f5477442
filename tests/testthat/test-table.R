# Tables for a manuscript.

labelled_trial <- function() {
  trial <- expand.grid(
    copy = 1:50, treatment = c("usual", "new <b>*1*</b>"), sex = c("f", "m")
  )
  trial$alive <- trial$copy <= c(20, 35, 25, 30)[rep(1:4, each = 50)]
  attr(trial$sex, "label") <- "Sex (at birth) & $x_1$ | [a](b)"
  attr(trial$alive, "label") <- "Alive at 12 months"
  trial
}

test_that("effects have events over patients, and one cell for an estimate", {
  fit <- rrITR(alive ~ 1, labelled_trial())
  table <- itr_table(itr_effects(update(fit), list(~sex), scale = "ratio"))
  expect_identical(class(table), "data.frame")
  expect_identical(
    table[[1]],
    c("All patients", "Sex (at birth) & $x_1$ | [a](b)", "  f", "  m")
  )
  expect_identical(table[[2]][c(1, 3)], c("65/100 (65.0%)", "35/50 (70.0%)"))
  expect_match(table[[4]][3], "^1.75 [(]1[.][0-9]{2} to 2[.][0-9]{2}[)]$")
  expect_identical(nzchar(table$`P for interaction`), 1:4 == 2)
  expect_match(attr(table, "caption"), "Alive at 12 months")
  expect_no_match(toString(attributes(table)), "aipw|[Rr]isk")
  expect_match(itr_table(itr_effects(fit), 3)[[4]], "^20.000 ")
  expect_output(print(itr_effects(fit, scale = "ratio"), digits = 2), " 1.44 ")
  expect_refusal(itr_table(fit), "must be a result")
})

test_that("values, summaries and trees have tables of their own numbers", {
  trial <- toy_trial(300)
  fit <- toy_fit(trial)
  value <- itr_value(fit, estimator = "aipw", folds = 3)
  expect_match(itr_table(value, 2)[2, 2], sprintf("^%.2f ", value$value[1]))
  bounds <- confint(fit, R = 50)[2, ]
  expect_match(
    itr_table(summary(fit, R = 50), 2)[2, 2],
    sprintf("(%.2f to %.2f)", bounds[1], bounds[2]),
    fixed = TRUE
  )
  tree <- itr_tree(fit)
  expect_identical(itr_table(tree)$Condition, tidy(tree)$conditions)
  others <- list(
    summary(tree, folds = 2), summary(rrITR_lasso(y ~ age, trial), R = 20),
    summary(update(fit, loss = "pinball", tau = 1:2 / 3), R = 20),
    summary(rrITR_flexible(y ~ age, trial), R = 20),
    summary(rrITR_stages(y, responder_stages(), responder_trial()), R = 20)
  )
  for (table in lapply(others, itr_table)) {
    expect_true(all(vapply(table, is.character, NA)) && nrow(table) > 0)
    expect_no_match(toString(attr(table, "notes")), "aipw|centred|[(]folds")
  }
})

test_that("a user's text comes whole through a knitted document", {
  skip_if_not_installed("rmarkdown")
  skip_if_not(rmarkdown::pandoc_available())
  effects <- itr_effects(rrITR(alive ~ 1, labelled_trial()), list(~sex))
  markdown <- knitr::knit(text = "```{r}\neffects\n```", quiet = TRUE)
  plain <- system2(
    rmarkdown::pandoc_exec(),
    c("-f markdown+tex_math_single_backslash", "-t plain", "--columns=900"),
    input = markdown, stdout = TRUE
  )
  for (text in c("Sex (at birth) & $x_1$ | [a](b)", "new <b>*1*</b>,")) {
    expect_match(plain, text, fixed = TRUE, all = FALSE)
  }
})

test_that("a forest plot wraps its labels, and labels the rows of many arms", {
  esti <- study_data("esti")
  fit <- rrITR(anytest ~ age, esti, treatment = group)
  by <- list(~gender, ~ethnicgrp, ~msm, ~sh24_launch, ~partners)
  effects <- suppressWarnings(itr_effects(fit, by, scale = "ratio"))
  expect_legible(plot(effects), c(504, 504))
  doses <- itr_effects(rrITR(resp ~ 1, study_data("ibs"), treatment = dose))
  words <- expect_legible(plot(doses), c(504, 504))
  expect_length(grep("^ +arm 4", words), 2)
})

test_that("a table says how many of its patients had no outcome", {
  trial <- incomplete_trial()
  effects <- itr_effects(toy_fit(trial, dropout = ~age))
  said <- paste("In all,", sum(is.na(trial$y)), "patients had no outcome")
  expect_match(attr(itr_table(effects), "notes"), said, all = FALSE)
  expect_no_match(printed(itr_effects(toy_fit())), "no outcome")
})

test_that("sorted rows keep their headings, and dropped rows are noted", {
  trial <- simulate_trial(300, seed = 1)
  trial$x1[1:3] <- NA
  effects <- itr_effects(
    rrITR(y ~ x1, trial), list(one = ~ x1 > 0, two = ~ x2 > 0),
    estimator = "aipw"
  )
  table <- itr_table(effects[c(2, 4, 1, 3, 5), ])
  expect_identical(table, itr_table(effects))
  expect_match(toString(attr(table, "notes")), "missing values: 3 rows")
  knitted <- knitr::knit_print(effects, digits = 5)
  expect_match(knitted, itr_table(effects, 5)[[4]][1], fixed = TRUE)
})
