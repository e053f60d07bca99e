# The config that workflow/Snakefile and snakedeploy start from. default.yaml has every key.
# As it stands, it runs a small study of synthetic wind.
name: example
input:
  # For your own wind, put this in place of the line below: files: ["data/*.nc"]
  synthetic: {sites: 40, years: 1, outline: false}
