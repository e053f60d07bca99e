# Snakemake finds this profile by itself, through the link `profiles` beside the Snakefile.
rerun-incomplete: true # a killed run simply goes on
nolock: true # the workflow has its own lock, which a killed run does not leave behind
scheduler: greedy
