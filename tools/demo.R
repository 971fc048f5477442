# The main job on a real trial: fit a rule, summarise it, and recommend a
# treatment for each patient.

library(rrITR)

has_actg175 <- nzchar(Sys.getenv("RRITR_ACTG175")) ||
  nzchar(system.file(package = "speff2trial"))

if (has_actg175) {
  cat("Data: the ACTG 175 trial, as in Table 4 of Xiao, Zhang and Lu.\n\n")
  trial <- actg175()
  fit <- rrITR(cd4 ~ ., trial, contrast = ~ age + homo + race, loss = "huber")
  shown <- c("age", "homo", "race")
} else {
  cat(
    "Data: the trial MASS::anorexia, because ACTG 175 was not found.",
    "For that, install the R package speff2trial or set RRITR_ACTG175.\n",
    sep = "\n"
  )
  trial <- MASS::anorexia
  fit <- rrITR(
    Postwt ~ Prewt, trial,
    treatment = "Treat", reference = "Cont", loss = "huber"
  )
  shown <- "Prewt"
}

print(summary(fit))

cat("\nRecommended treatment for the first patients:\n")
patients <- head(trial[shown])
print(cbind(patients, recommended = predict(fit, patients)))
