# How the Snakemake workflow catalog describes the use of this workflow.
usage:
  mandatory-flags:
    desc: Install the windecho package beside Snakemake first, as config/README.md shows.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
