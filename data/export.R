# Writes the CSV files of this folder from R's survival and etm packages.
#
#   apt-get install r-cran-survival r-cran-etm
#   Rscript data/export.R data

library(survival)
data(sir.cont, abortion, package = "etm")

folder <- commandArgs(trailingOnly = TRUE)
if (length(folder) != 1) stop("Usage: Rscript data/export.R FOLDER")

save_csv <- function(frame, name) {
  path <- file.path(folder, paste0(name, ".csv"))
  write.csv(frame, path, row.names = FALSE, quote = FALSE, na = "")
}

stays <- function(id, start, stop, from_state, to_state, covariates) {
  data.frame(id, start, stop, from_state, to_state, covariates)
}

# Relapse and death on one day is a direct death. A relapse on the last day seen alive counts.
# A death counts even where follow-up for relapse ended before it.
illness_death <- function(id, relapse_time, relapse, death_time, death, covariates) {
  relapsed <- relapse == 1 & !(death == 1 & relapse_time == death_time)
  ending <- ifelse(death == 1, "death", "censored")
  first <- stays(id, 0, ifelse(relapsed, relapse_time, death_time), "healthy",
                 ifelse(relapsed, "relapse", ending), covariates)
  second <- stays(id, relapse_time, death_time, "relapse", ending, covariates)
  both <- rbind(first, second[relapsed & relapse_time < death_time, ])
  both[order(both$id, both$start), ]
}

recurrences <- colon[colon$etype == 1, ]
deaths <- colon[colon$etype == 2, ]
stopifnot(identical(recurrences$id, deaths$id))
baseline <- data.frame(arm = deaths$rx, deaths[c("sex", "node4", "age", "obstruct", "extent")])
events <- data.frame(relapse_time = recurrences$time, relapse = recurrences$status,
                     death_time = deaths$time, death = deaths$status)
save_csv(data.frame(id = deaths$id, baseline, events), "colon_wide")
save_csv(with(events, illness_death(deaths$id, relapse_time, relapse, death_time, death, baseline)),
         "colon")

positive <- rotterdam[rotterdam$nodes > 0, ]
baseline <- positive[c("chemo", "age", "meno", "nodes", "grade", "hormon", "year")]
save_csv(with(positive, illness_death(pid, rtime, recur, dtime, death, baseline)), "rotterdam")

ward <- c("0" = "unventilated", "1" = "ventilated", "2" = "left_unit", cens = "censored")
save_csv(with(sir.cont, stays(id, ave(time, id, FUN = function(t) c(0, head(t, -1))), time,
                              unname(ward[as.character(from)]), unname(ward[as.character(to)]),
                              data.frame(sex, age = round(age, 1)))), "icu")

outcome <- c("induced", "live_birth", "spontaneous")
save_csv(with(abortion, stays(id, entry, exit, "pregnant", outcome[cause], data.frame(group))),
         "pregnancy")

# Only the first event is kept, so malignancy and death compete.
first_event <- with(mgus2, ifelse(pstat == 1, "malignancy", ifelse(death == 1, "death", "censored")))
save_csv(with(mgus2, stays(id, 0, ifelse(pstat == 1, ptime, futime), "mgus", first_event,
                           data.frame(sex, age, year = dxyr))), "mgus")

save_csv(with(diabetic, stays(seq_along(id), 0, time, "sighted",
                              ifelse(status == 1, "blind", "censored"),
                              data.frame(patient = id, trt, eye, laser, age, risk))), "diabetic")

# A patient's state is the latest of their events. As in the package's vignette, a response on the
# day of a transplant is put a day before it.
with(myeloid, {
  times <- cbind(response = ifelse(!is.na(txtime) & crtime == txtime, crtime - 1, crtime),
                 transplant = txtime, relapse = rltime, death = ifelse(death == 1, futime, NA))
  course <- function(i) {
    ends <- sort(times[i, ])
    if (!futime[i] %in% ends) ends <- c(ends, censored = futime[i])
    stays(id[i], c(0, head(unname(ends), -1)), unname(ends), c("entry", head(names(ends), -1)),
          names(ends), data.frame(arm = trt[i], sex = sex[i]))
  }
  save_csv(do.call(rbind, lapply(seq_along(id), course)), "myeloid")
})
