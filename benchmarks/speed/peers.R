# Rscript peers.R PEER TRIAL.csv END DRAWS check|time:  print its answer, time and peak memory.
arguments <- commandArgs(trailingOnly = TRUE)
trial <- read.csv(arguments[2])
end <- as.numeric(arguments[3])
draws <- as.integer(arguments[4])
states <- c("healthy", "ill", "dead")

# The quickest route to the three tests in R: survfit's influence array times a matrix of normals.
survival_tests <- function() {
  trial$event <- factor(trial$to_state, c("censored", "ill", "dead"))
  trial$state <- factor(trial$from_state, states)
  grid <- sort(unique(c(0, trial$stop[trial$to_state != "censored" & trial$stop <= end])))
  widths <- diff(c(grid, end))
  gap <- paths <- variance <- 0
  for (group in c("A", "B")) {
    fit <- survival::survfit(
      survival::Surv(start, stop, event) ~ 1, data = trial[trial$arm == group, ],
      id = id, istate = state, influence = TRUE, timefix = FALSE
    )
    ill <- match("ill", fit$states)
    step <- findInterval(grid, fit$time) + 1
    influence <- fit$influence.pstate[, , ill]
    if (ncol(influence) == length(fit$time)) influence <- cbind(0, influence)
    influence <- influence[, step]
    gap <- gap + ifelse(group == "A", 1, -1) * c(0, fit$pstate[, ill])[step]
    variance <- variance + sum((influence %*% widths)^2)
    paths <- paths + crossprod(influence, matrix(rnorm(nrow(influence) * draws), ncol = draws))
  }
  q1 <- sqrt(sum(widths * gap^2))
  q2 <- max(abs(gap))
  reached <- c(sum(sqrt(colSums(widths * paths^2)) >= q1), sum(apply(abs(paths), 2, max) >= q2))
  list(exact = c(sum(widths * gap), sqrt(variance), q1, q2), p_values = (1 + reached) / (1 + draws))
}

etm_estimate <- function() {
  arm <- trial[trial$arm == "A", ]
  stays <- data.frame(
    id = arm$id, entry = arm$start, exit = arm$stop, from = arm$from_state, to = arm$to_state
  )
  fit <- etm::etm(stays, states, upper.tri(diag(3)), "censored", s = 0, covariance = FALSE)
  list(exact = etm::trprob(fit, "healthy ill", c(0.5, 1, 2)), p_values = numeric())
}

invisible(loadNamespace(arguments[1]))
set.seed(0)
peer <- switch(arguments[1], survival = survival_tests, etm = etm_estimate)
answer <- peer()
times <- numeric()
if (arguments[5] == "time") {
  while (length(times) < 3 && sum(times) < 15) times <- c(times, system.time(peer())[["elapsed"]])
}
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else character()
peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE))) * 1024 / 1e6
numbers <- function(values) paste(sprintf("%.17g", values), collapse = ", ")
cat(sprintf(
  '{"exact": [%s], "p_values": [%s], "seconds": %s, "megabytes": %s, "version": "%s"}\n',
  numbers(answer$exact), numbers(answer$p_values), if (length(times)) median(times) else "null",
  if (length(peak)) peak else "null", packageVersion(arguments[1])
))
