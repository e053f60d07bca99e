# The rules from a study's input to its scores. They are read again, as a module, for each variant.

from windecho import methods
from windecho.core import digests
from windecho.methods.estimates import SECTIONS
from windecho.pipeline.forks.client import forking

# A variant's plan must not stay in the config, which Snakemake pickles for a job's script.
plan = globals().get("plan") or config.pop("variant")
settings = plan.settings
if plan.run.is_main:
    # Every rule's `script:` calls this name.
    globals()["script"] = forking(globals()["script"])


wildcard_constraints:
    method="|".join(plan.method_names),
    batch=r"\d+",
    round=r"\d+",


include: "rules/ingest.smk"
include: "rules/prepare.smk"
include: "rules/inputs.smk"
include: "rules/spatial.smk"
include: "rules/search.smk"
include: "rules/ensemble.smk"
include: "rules/baselines.smk"
include: "rules/own_methods.smk"
include: "rules/custom.smk"
include: "rules/evaluation.smk"
