# Prints the CPU seconds that TMB takes to fit each segment. Run in the folder that holds the inputs.
suppressMessages(library(TMB))
invisible(capture.output(compile("lgcp.cpp", "-O2")))
dyn.load(dynlib("lgcp"))
y <- as.matrix(read.table("counts.txt"))
structure <- as(as(Matrix::readMM("structure.mtx"), "generalMatrix"), "TsparseMatrix")
with_error <- commandArgs(TRUE) == "error"
segments <- read.table("segments.txt")
for (i in seq_len(nrow(segments))) {
  held <- y[(segments[i, 1] + 1):segments[i, 2], , drop = FALSE]
  start <- list(level = log(mean(y)), time = numeric(nrow(held)), space = numeric(ncol(held)),
                error = if (with_error) 0 * held else matrix(0, 0, 0),
                log_precision = rep(4, 2 + with_error), rho_logit = 0)
  took <- system.time({
    model <- MakeADFun(list(y = held, structure = structure, centre = log(mean(y))), start,
                       random = c("level", "time", "space", "error"), DLL = "lgcp", silent = TRUE)
    nlminb(model$par, model$fn, model$gr)
  })
  cat("seconds", took[["user.self"]] + took[["sys.self"]], "\n")
}
