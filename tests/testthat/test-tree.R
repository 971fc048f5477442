# The search itself is held against brute force in the core's tests.

# The treatment helps those over 60, and at two of the sites.
stepped_trial <- function(n = 400, seed = 1) {
  withr::local_seed(seed)
  trial <- data.frame(
    age = sample(30:85, n, TRUE), weight = stats::rnorm(n, 75, 10),
    site = sample(c("north", "east", "south", "west"), n, TRUE),
    treatment = factor(sample(c("old", "new"), n, TRUE), c("old", "new"))
  )
  trial$helped <- trial$age > 60 & trial$site %in% c("east", "west")
  effect <- ifelse(trial$helped, 3, -1)
  trial$y <- effect * (trial$treatment == "new") + stats::rnorm(n, sd = 0.3)
  trial
}

trial <- stepped_trial()
stepped <- rrITR(y ~ helped, trial)
tree <- itr_tree(stepped, covariates = ~ age + weight + site)
linear <- rrITR(y ~ splines::ns(age, 3) + weight + site, trial, loss = "huber")

test_that("a tree finds a step in the user's own variables", {
  expect_identical(predict(tree) == "new", trial$helped)
  leaves <- tidy(tree)
  expect_identical(nrow(leaves), 3L)
  treated <- leaves[leaves$arm == "new", ]
  expect_match(treated$conditions, "age > 60")
  expect_match(treated$conditions, "[(]site = \"east\" or \"west\"[)]")
  expect_identical(treated$n, sum(trial$helped))
  expect_equal(treated$contrast, sum(coef(stepped)))
  expect_equal(tree$kept, 1)
  expect_output(print(tree), "give new [(]\\d+% of the patients.*100% of that")
  expect_setequal(
    names(summary(itr_tree(linear), 2)$variables), c("age", "weight", "site")
  )
})

test_that("one question is the best, with weights, costs and direction", {
  trial$w <- rep_len(c(1, 3, 0, 0.5), nrow(trial))
  fit <- rrITR(y ~ age + weight, trial,
    loss = "huber", weights = w, maximize = FALSE
  )
  net <- trial$w * (-predict(fit, type = "contrast") - 0.2)
  gain <- function(left) {
    sizes <- tabulate(left[trial$w > 0] + 1, 2)
    if (min(sizes) >= 30) sum(pmax(tapply(net, left, sum), 0)) else 0
  }
  sides <- lapply(trial[c("age", "weight")], \(x) outer(x, x, "<="))
  best <- max(apply(do.call(cbind, sides), 2, gain))
  stump <- itr_tree(fit, 1, min_size = 30, cost = 0.2, keep = 1)
  expect_equal(sum(net[predict(stump) == "new"]), best)
  single <- max(sum(net), 0)
  expect_equal(stump$kept, (best - single) / (sum(pmax(net, 0)) - single))
  expect_equal(sum(tidy(stump)$share), 1)
})

test_that("a tree keeps to its own cost, wherever it is judged", {
  costly <- itr_tree(linear, cost = 1)
  leaves <- tidy(costly)
  expect_identical(leaves$arm == "new", leaves$contrast > 1)
  dear <- itr_tree(linear, 1, cost = 2, keep = 0)
  expect_gt(tidy(dear)$contrast, 0)
  expect_true(all(predict(dear, trial) == "old"))
  expect_true(all(predict(dear, cost = -2) == "new"))
  value <- function(table, rule) table$value[table$rule == rule]
  own <- itr_value(dear, folds = 3)
  expect_equal(value(own, "fitted"), value(own, "all old"))
  flipped <- update(linear, reference = "new")
  for (folds in list(NULL, 3)) {
    rival <- itr_value(flipped, folds = folds, rules = list(tree = dear))
    expect_equal(value(rival, "tree"), value(rival, "all old"))
  }
})

test_that("`keep` trades leaves for gain, and one arm needs no question", {
  trees <- lapply(c(0, 0.7, 1), \(keep) itr_tree(linear, 3, keep = keep))
  leaves <- vapply(trees, \(tree) nrow(tidy(tree)), 1)
  expect_true(leaves[1] == 1 && all(diff(leaves) > 0))
  expect_gte(trees[[2]]$kept, 0.7 * trees[[3]]$kept)
  trial$y <- trial$y + 10 * (trial$treatment == "new")
  everyone <- itr_tree(update(linear, data = trial), keep = 1)
  expect_output(print(everyone), "Give new to everyone.*that arm too")
  expect_identical(nrow(tidy(itr_tree(update(linear, contrast = ~1)))), 1L)
})

test_that("a new patient needs only what the tree asks of them", {
  new <- data.frame(age = c(70, 60, NA, 70), site = c(rep("east", 3), "south"))
  expect_identical(
    as.character(predict(tree, new)), c("new", "old", NA, "old")
  )
  expect_error(predict(tree, new["age"]), "lacks the column `site`")
  expect_error(predict(tree, transform(new, site = "moon")), "\"moon\"")
  file <- withr::local_tempfile()
  saveRDS(tree, file)
  expect_identical(predict(readRDS(file), new), predict(tree, new))
  trial$age[1:20] <- NA
  trial$site <- "east"
  expect_warning(itr_value(tree, trial), "20 incomplete rows")
})

test_that("missing values go where they gain most, and are said", {
  gappy <- transform(trial,
    dose = ifelse(helped, ifelse(weight > 75, NA, 9), 1),
    test = ifelse(helped, NA, weight),
    grade = ifelse(helped, ifelse(weight > 75, NA, "b"), "a")
  )
  fit <- update(stepped, data = gappy)
  expected <- c(
    dose = "dose > 5 or is missing", test = "test is missing",
    grade = "grade = \"b\" or is missing"
  )
  for (name in names(expected)) {
    tree <- itr_tree(fit, covariates = stats::reformulate(name))
    expect_identical(tidy(tree)$conditions[2], expected[[name]])
    expect_identical(predict(tree, gappy) == "new", trial$helped)
  }
})

test_that("under na.pass, a tree gives every patient an arm", {
  trial$age[trial$helped & trial$weight > 75] <- NA
  fit <- rrITR(y ~ helped + age + site, trial, na.action = na.pass)
  tree <- itr_tree(fit, covariates = ~ age + site)
  expect_identical(predict(tree) == "new", trial$helped)
  expect_output(print(tree), "age > 60 or is missing.*No patient lacked `site`")
  new <- data.frame(age = c(NA, 70, 40), site = c("east", NA, NA))
  expect_false(anyNA(predict(tree, new)))
  expect_identical(as.character(predict(tree, new))[-2], c("new", "old"))
  expect_equal(itr_value(tree, trial)$value, itr_value(tree)$value)
  expect_gt(summary(tree, 3)$value$gain[2], 0.3)
})

test_that("dates, ordered factors, matrices and many levels are asked about", {
  trial$entry <- as.Date("2020-01-01") + 100 * trial$helped
  trial$stage <- ordered(ifelse(trial$helped, 3, 1:2), 1:3, c("I", "II", "III"))
  trial$x <- cbind(noise = trial$weight, flag = as.numeric(trial$helped))
  trial$centre <- paste0(1:7, ifelse(trial$helped, "a", "b"))[1:400]
  fit <- update(stepped, data = trial)
  expected <- c(
    entry = "^entry > 2020-0", stage = "^stage = \"III\"$",
    x = "^x[[], \"flag\"[]] = 1$", centre = "^centre = \"1[ab]\", "
  )
  for (name in names(expected)) {
    tree <- itr_tree(fit, covariates = stats::reformulate(name))
    expect_match(tidy(tree)$conditions[2], expected[[name]])
    expect_identical(predict(tree, trial) == "new", trial$helped)
  }
  expect_output(print(tree), "too many levels of `centre`")
})

test_that("each fold refits both the fit and its tree", {
  skip_on_cran()
  for (estimator in list(rrITR, rrITR_lasso, rrITR_flexible)) {
    fit <- estimator(y ~ age + weight + site, trial,
    loss = "huber"
  )
    stage <- evaluation_sample(itr_tree(fit), folds = 3)$stages[[1]]
    trial$w <- as.numeric(stage$fold != 2)
    alone <- itr_tree(update(fit, data = trial, weights = w))
    expect_equal(
      c(stage$contrasts[[2]]$values), unname(predict(alone, type = "contrast"))
    )
    expect_equal(
      itr_scores(itr_tree(fit), folds = 3), itr_scores(fit, folds = 3)
    )
  }
})

test_that("the summary has the held-out gain, and the folds' agreement", {
  firm <- summary(tree, folds = 5)
  expect_equal(firm$value, itr_value(tree, estimator = "aipw", folds = 5))
  expect_identical(firm$variables, c(age = 1, weight = 0, site = 1))
  expect_identical(firm$same, 1)
  expect_gt(min(firm$leaves$agreement), 0.95)
  expect_output(print(firm), "In 3 of those")
  trial$y <- trial$weight[c(2:400, 1)]
  loose <- summary(itr_tree(update(linear, data = trial)))
  expect_lt(loose$same, 1)
  expect_lt(min(loose$leaves$agreement), 0.9)
})

test_that("update() changes the tree's arguments, or the fit's", {
  expect_identical(
    tidy(update(itr_tree(linear, cost = 1), . ~ . - weight, depth = 1)),
    tidy(itr_tree(update(linear, . ~ . - weight), 1, cost = 1))
  )
  call <- update(tree, loss = "squared", depth = 1, evaluate = FALSE)
  expect_identical(
    tidy(eval(call)), tidy(update(tree, loss = "squared", depth = 1))
  )
})

test_that("what has no meaning for a tree, or no end, is refused", {
  for (method in list(coef, vcov, confint, anova, kci_test)) {
    expect_error(method(tree), "tree", class = "rrITR_error")
  }
  expect_error(predict(tree, interval = TRUE), "chosen for their contrasts")
  expect_error(tidy(tree, conf.int = TRUE), "chosen for their contrasts")
  expect_error(itr_tree(linear, covariates = ~y), "not known before treatment")
  expect_error(itr_tree(linear, depth = 4), "from 1 to 3")
  trial$wide <- matrix(sin(seq_len(400 * 400)^2), 400)
  wide <- update(stepped, data = trial)
  expect_error(itr_tree(wide, 3, ~wide), "too large to finish. Lower `depth`")
})

test_that("the plot shows every question and arm, legibly", {
  text <- drawn_text(leaves <- plot(tree, main = "A guideline"))$text
  expect_identical(leaves, tidy(tree))
  expect_true(all(c("age", "site", "east, west", "new", "old") %in% text))
  trial$`age at randomisation` <- cut(trial$age, c(0, 45, 60, 75, 99))
  trial$weight <- ifelse(trial$weight > 75, "above the median", "below it")
  levels(trial$treatment) <- c("the usual care", "the new drug, twice daily")
  fit <- rrITR(y ~ `age at randomisation` + weight + site, trial, NULL, "huber")
  expect_legible(plot(itr_tree(fit, 3, keep = 1)))
})

test_that("a tree says when the mean would advise otherwise", {
  trial <- toy_trial(2000)
  responds <- trial$treatment == trial$treatment[1] & seq_len(2000) %% 5 == 0
  trial$y <- withr::with_seed(7, rnorm(2000)) + 8 * responds -
    0.8 * (trial$treatment == trial$treatment[1])
  tree_of <- \(loss) itr_tree(rrITR(y ~ age, trial, loss = loss))
  expect_match(printed(tree_of("huber")), "A fit to the mean differs")
  expect_no_match(printed(tree_of("squared")), "A fit to the mean differs")
})

test_that("a tree and a verdict average rates by their exposure", {
  trial <- expand.grid(long = 0:1, treatment = 0:1, sex = 0:1, copy = 1:100)
  trial$years <- ifelse(trial$long == 1, 5, 0.5)
  rate <- 2 + trial$treatment * ifelse(trial$long == 1, -1, 1.5)
  trial$k <- withr::with_seed(1, rpois(800, trial$years * rate))
  crude <- with(trial, diff(rowsum(k, treatment) / rowsum(years, treatment)))
  fit <- rrITR(k ~ long + sex, trial, ~long, exposure = years, maximize = FALSE)
  leaves <- tidy(itr_tree(fit, covariates = ~sex))
  expect_near(leaves$contrast, c(crude), 0.01)
  trial$k <- trial$k + 5 * (1 - trial$treatment) * (1 - trial$long)
  fit <- update(fit, data = trial)
  contrasts <- predict(fit, type = "contrast")
  lead <- -signif(weighted.mean(contrasts, trial$years), 3)
  expect_match(summary(fit, "sandwich")$verdict, paste("by", lead))
})
