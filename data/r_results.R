# Records what R's survival, etm and cmprsk packages give on the data sets of this folder.
# The book's pages "Agreement with R" and "Related tests" compare mslib with these numbers.
#
#   apt-get install r-cran-survival r-cran-etm r-cran-cmprsk
#   Rscript data/r_results.R data

library(survival)
library(etm)

folder <- commandArgs(trailingOnly = TRUE)
if (length(folder) != 1) stop("Usage: Rscript data/r_results.R FOLDER")

results <- list()
record <- function(case, package, quantity, state, time, value) {
  results[[length(results) + 1]] <<- data.frame(
    case, package, version = packageDescription(package)$Version,
    r_version = format(getRversion()), quantity, state, time, value = signif(c(value), 15)
  )
}
record_curves <- function(case, package, quantity, states, times, values) {
  record(case, package, quantity, rep(states, each = length(times)), times, values)
}

read_stays <- function(name, states) {
  stays <- read.csv(file.path(folder, paste0(name, ".csv")))
  stays$from <- factor(stays$from_state, states)
  stays$event <- factor(stays$to_state, c("censored", states))
  stays$w <- 1
  stays
}

aalen_johansen <- function(stays, ...) {
  survfit(Surv(start, stop, event) ~ 1, stays, id = id, istate = from, weights = w, ...)
}

from_survival <- function(case, stays, times, horizon = NULL, ...) {
  fit <- aalen_johansen(stays, ...)
  at <- summary(fit, times = times)
  record_curves(case, "survival", "probability", fit$states, times, at$pstate)
  record_curves(case, "survival", "std_error", fit$states, times, at$std.err)
  if (!is.null(horizon)) {
    means <- summary(fit, rmean = horizon)$table[, "rmean"]
    record(case, "survival", "restricted_mean", fit$states, horizon, means)
  }
}

from_etm <- function(case, stays, times, from, s) {
  states <- levels(stays$from)
  possible <- unclass(table(stays$from, factor(stays$to_state, states)) > 0)
  rows <- with(stays, data.frame(id, entry = start, exit = stop, from = from_state, to = to_state))
  fit <- etm(rows, states, possible, cens.name = "censored", s = s)
  each_state <- function(extract) sapply(paste(from, states), extract, x = fit, timepoints = times)
  record_curves(case, "etm", "probability", states, times, each_state(trprob))
  record_curves(case, "etm", "std_error", states, times, sqrt(pmax(each_state(trcov), 0)))
}

# Estimates and standard errors ---------------------------------------------------------------

illness_death <- c("healthy", "relapse", "death")
colon <- read_stays("colon", illness_death)
observed <- colon[colon$arm == "Obs", ]
years <- 365 * 1:7
from_survival("colon", observed, years, horizon = 2555)
from_etm("colon", observed, years, "healthy", s = 0)

# survival counts an event at start.time itself, so day 365.5 means "after day 365".
from_survival("colon_later", observed, years[-1], start.time = 365.5, p0 = c(1, 0, 0))
from_etm("colon_later", observed, years[-1], "healthy", s = 365)

from_survival("colon_weighted", transform(observed, w = age / 60), years, horizon = 2555)

rotterdam <- read_stays("rotterdam", illness_death)
from_survival("rotterdam", rotterdam, 365 * 1:10, horizon = 3650)
from_etm("rotterdam", rotterdam, 365 * 1:10, "healthy", s = 0)

mgus <- read_stays("mgus", c("mgus", "malignancy", "death"))
from_survival("mgus", mgus, 60 * 1:5, horizon = 300)
from_etm("mgus", mgus, 60 * 1:5, "mgus", s = 0)

pregnancy <- read_stays("pregnancy", c("pregnant", "live_birth", "induced", "spontaneous"))
controls <- pregnancy[pregnancy$group == 0, ]
weeks <- c(10, 15, 20, 30, 40)
from_survival("pregnancy", controls, weeks)
from_etm("pregnancy", controls, weeks, "pregnant", s = 0)

# With mixed starting states, the standard error is also found from its definition: change one
# patient's case weight a little, fit again, and add up the squares of the derivatives.
icu <- read_stays("icu", c("unventilated", "ventilated", "left_unit"))
days <- c(2, 5, 10, 20)
from_survival("icu", icu, days)
with_weight <- function(patient, weight) {
  fit <- aalen_johansen(transform(icu, w = ifelse(id == patient, weight, 1)), se.fit = FALSE)
  fit$pstate[findInterval(days, fit$time), ]
}
squares <- lapply(unique(icu$id), function(patient) {
  ((with_weight(patient, 1.001) - with_weight(patient, 0.999)) / 0.002)^2
})
record_curves("icu", "survival", "std_error_by_refitting", levels(icu$from), days,
              sqrt(Reduce(`+`, squares)))

# The three tests, assembled from survival's curves and influence values ----------------------

two_arms <- colon[colon$arm != "Lev", ]
grid <- sort(unique(c(0, two_arms$stop[two_arms$stop < 2555], 2555)))
widths <- c(diff(grid), 0)
in_relapse <- function(arm) {
  fit <- aalen_johansen(colon[colon$arm == arm, ], influence = TRUE)
  step <- findInterval(grid, fit$time) + 1 # the first step is the start
  list(curve = c(0, fit$pstate[, 2])[step], influence = fit$influence.pstate[, step, 2])
}
first <- in_relapse("Obs")
second <- in_relapse("Lev+5FU")
difference <- first$curve - second$curve
influence <- rbind(first$influence, -second$influence)
area <- sum(difference * widths)
error <- sqrt(sum((influence %*% widths)^2))
norms <- function(curves) cbind(sqrt(curves^2 %*% widths), apply(abs(curves), 1, max))
set.seed(1)
draws <- norms(matrix(rnorm(20000 * nrow(influence)), 20000) %*% influence)
record("colon_tests", "survival",
       c("linear", "linear_std_error", "linear_p", "l2", "ks", "l2_critical", "ks_critical"),
       "relapse", 2555,
       c(area, error, 2 * pnorm(-abs(area) / error), norms(t(difference)),
         apply(draws, 2, quantile, 0.95)))

# Hazard ratios, first entries and medians -----------------------------------------------------

myeloid <- read_stays("myeloid", c("entry", "response", "transplant", "relapse", "death"))
two_arms$first <- two_arms$arm == "Obs"
myeloid$first <- myeloid$arm == "A"

hazard_ratio <- function(case, stays, from, to, horizon) {
  own <- stays[stays$from_state == from & stays$start < horizon, ]
  own$moved <- own$to_state == to & own$stop <= horizon
  fit <- coxph(Surv(start, pmin(stop, horizon), moved) ~ first, own, ties = "breslow", cluster = id)
  record(case, "survival", c("hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"),
         paste(from, "to", to), horizon, exp(c(coef(fit), confint(fit))))
}
hazard_ratio("colon_plan", two_arms, "healthy", "relapse", 2555)
hazard_ratio("colon_plan", two_arms, "relapse", "death", 2555)
hazard_ratio("myeloid_plan", myeloid, "entry", "response", 1461)
hazard_ratio("myeloid_plan", myeloid, "response", "relapse", 1461)
hazard_ratio("myeloid_plan", myeloid, "transplant", "death", 1461)

# Each patient's first row that ends in the state, in death or in censoring, or else their last.
first_entry <- function(case, stays, state, times) {
  last <- !duplicated(stays$id, fromLast = TRUE)
  ends <- stays[stays$first & (stays$to_state == state | last), ]
  ends <- ends[!duplicated(ends$id), ]
  cause <- match(ends$to_state, c(state, "death"), nomatch = 0)
  curves <- cmprsk::timepoints(cmprsk::cuminc(ends$stop, cause), times)
  record(case, "cmprsk", "first_entry", state, times, curves$est[1, ])
}
first_entry("colon_plan", two_arms, "relapse", c(365, 1825))
first_entry("myeloid_plan", myeloid, "response", c(60, 365))
first_entry("myeloid_plan", myeloid, "transplant", c(180, 730))

# The median time in the first state, for the first arm.
median_stay <- function(case, stays) {
  own <- stays[stays$first & stays$start == 0, ]
  fit <- survfit(Surv(stop, to_state != "censored") ~ 1, own, conf.type = "log-log")
  record(case, "survival", c("median", "median_lower", "median_upper"), own$from_state[1], NA,
         unlist(quantile(fit, 0.5)))
}
median_stay("colon_plan", two_arms)
median_stay("myeloid_plan", myeloid)

# The log-rank test and Gray's test -----------------------------------------------------------

rank_tests <- function(case, stays, group, state) {
  first <- stays[stays$start == 0, ]
  log_rank <- survdiff(Surv(first$stop, first$to_state == state) ~ first[[group]])
  record(case, "survival", "log_rank", state, NA, log_rank$chisq)
  gray <- cmprsk::cuminc(first$stop, first$to_state, first[[group]], cencode = "censored")
  record(case, "cmprsk", "gray", state, NA, gray$Tests[state, "stat"])
}
rank_tests("colon_tests", two_arms, "arm", "relapse")
rank_tests("rotterdam_tests", rotterdam, "chemo", "relapse")
rank_tests("mgus_tests", mgus, "sex", "malignancy")

write.csv(do.call(rbind, results), file.path(folder, "r_results.csv"), row.names = FALSE,
          quote = FALSE, na = "")
