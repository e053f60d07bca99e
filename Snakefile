# windecho: short-term wind forecasts over a region. Without a config, this runs the demo.

from snakemake.utils import min_version

from windecho import methods
from windecho.core import digests
from windecho.methods.estimates import SECTIONS
from windecho.methods.layout import TABLES
from windecho.pipeline.plan import Plan
from windecho.pipeline.supervision import require_supervised, supervise
from windecho.pipeline.forks.client import forking
from windecho.methods import headline

min_version("9.20")

plan = Plan(config, workflow)
settings = plan.settings
if plan.run.is_main:
    # Every rule's `script:` calls this name.
    globals()["script"] = forking(globals()["script"])
    for line in plan.announcements():
        logger.info(line)


wildcard_constraints:
    method="|".join(methods.REGISTRY),
    batch=r"\d+",
    round=r"\d+",


report: "workflow/report/workflow.rst"


include: "workflow/rules/ingest.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/spatial.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/ensemble.smk"
include: "workflow/rules/baselines.smk"
include: "workflow/rules/own_methods.smk"
include: "workflow/rules/evaluation.smk"
include: "workflow/rules/power.smk"
include: "workflow/rules/portfolio.smk"
include: "workflow/rules/lorenz.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.report_page.output,
        plan.result("wind.nc"),
        plan.result("mse_by_site.nc"),
        plan.all_tables,
        plan.all_figures,
        [plan.result(f"forecasts/{method}.nc") for method in settings["output"]["forecasts"]],
        lambda _: plan.model_files(checkpoints.model_size.get().output.decision),


rule ingest:
    input:
        plan.result("wind.nc"),


rule scores:
    input:
        rules.score_tables.output,


rule tables:
    input:
        plan.all_tables,


rule figures:
    input:
        plan.all_figures,


rule model:
    input:
        rules.fitted_model.output,


onstart:
    require_supervised(plan)


supervise(plan, workflow, rules)
