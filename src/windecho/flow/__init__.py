"""What the Snakefile needs to lay out, size and run the jobs."""
