# Installs convoSPAT from the mirror in CRAN_MIRROR, or else from the one that R is set up with.
if (!requireNamespace("convoSPAT", quietly = TRUE)) {
  mirror <- Sys.getenv("CRAN_MIRROR", getOption("repos")[["CRAN"]])
  if (mirror == "@CRAN@") stop("R has no CRAN mirror. Run: make setup-r CRAN_MIRROR=<its address>")
  target <- .libPaths()[1]
  if (file.access(target, 2) != 0) {
    target <- path.expand(Sys.getenv("R_LIBS_USER"))
    dir.create(target, recursive = TRUE, showWarnings = FALSE)
    .libPaths(target)
  }
  install.packages("convoSPAT", lib = target, repos = mirror)
  if (!requireNamespace("convoSPAT", quietly = TRUE)) {
    stop("convoSPAT was not installed. Check the mirror, or give another as CRAN_MIRROR")
  }
}
cat("convoSPAT", format(packageVersion("convoSPAT")), "is installed\n")
