# One round of a random walk with drift, on the log scale.
# Usage: Rscript drift.R REFERENCE_DATE < known.csv > forecast.csv
round <- as.Date(commandArgs(trailingOnly = TRUE)[1])
known <- read.csv(file("stdin"), colClasses = c(location = "character", time = "Date"))
levels <- c(0.01, 0.025, 1:19 / 20, 0.975, 0.99)

forecast_one <- function(series) {
  series <- series[!is.na(series$value), ]
  logs <- log1p(series$value)
  rows <- expand.grid(output_type_id = levels, horizon = 0:3)
  ends <- round + 7 * rows$horizon
  steps <- as.numeric(ends - max(series$time)) / 7
  centre <- tail(logs, 1) + steps * mean(tail(diff(logs), 4)) / 2
  spread <- sd(tail(diff(logs), 26)) * sqrt(steps)
  data.frame(
    reference_date = round, target = series$signal[1], horizon = rows$horizon,
    target_end_date = ends, location = series$location[1], output_type = "quantile",
    output_type_id = rows$output_type_id,
    value = pmax(expm1(qnorm(rows$output_type_id, centre, spread)), 0)
  )
}

write.csv(do.call(rbind, lapply(split(known, known$location), forecast_one)), row.names = FALSE)
