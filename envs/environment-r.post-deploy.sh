#!/usr/bin/env bash
# Snakemake runs this in the new conda environment: convoSPAT comes from CRAN.
set -euo pipefail
Rscript -e '
mirror <- Sys.getenv("CRAN_MIRROR", getOption("repos")[["CRAN"]])
if (mirror == "@CRAN@") stop("set CRAN_MIRROR to the address of a CRAN mirror")
install.packages("convoSPAT", repos = mirror)
library(convoSPAT)'
