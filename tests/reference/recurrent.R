# Writes recurrent.csv: Ghosh and Lin's mean number of starts of ventilation in the ICU data, where
# leaving the unit ends them as death would. Run from the repository's root, with mets 1.3.2.
suppressMessages(library(mets))
icu <- read.csv("data/icu.csv")
icu$event <- as.integer(icu$to_state == "ventilated")
icu$death <- as.integer(icu$to_state == "left_unit")
days <- c(2, 5, 10, 20, 40) + 0.25

# With ties, the formula itself: survival just before each time, times the Nelson-Aalen increment.
by_formula <- function(rows) {
  alive <- survfit(Surv(start, stop, death) ~ 1, rows)
  rate <- survfit(Surv(start, stop, event) ~ 1, rows)
  steps <- head(c(1, alive$surv), -1) * rate$n.event / rate$n.risk
  sapply(days, function(day) sum(steps[rate$time <= day]))
}

# mets assumes that there are none, so each patient's times move by a little of their own.
by_mets <- function(rows) {
  shift <- match(rows$id, sort(unique(rows$id))) / 1e4
  rows <- transform(rows, start = start + shift * (start > 0), stop = stop + shift)
  fit <- recurrentMarginal(phreg(Surv(start, stop, event) ~ cluster(id), rows),
                           phreg(Surv(start, stop, death) ~ cluster(id), rows))
  at <- findInterval(days, fit$times)
  data.frame(untied = fit$mu[at], std_error = fit$se.mu[at])
}

values <- lapply(split(icu, icu$sex), function(rows)
  data.frame(sex = rows$sex[1], day = days, tied = by_formula(rows), by_mets(rows)))
write.csv(do.call(rbind, values), "tests/reference/recurrent.csv", row.names = FALSE)
