# windecho: short-term wind forecasts over a region. Without a config, this runs the demo.

from snakemake.utils import min_version

from windecho.methods.layout import TABLES
from windecho.pipeline.plan import Plan
from windecho.pipeline.plan.variants import Variants
from windecho.pipeline.supervision import require_supervised, supervise
from windecho.methods import headline

min_version("9.20")

plan = Plan(config, workflow)
variants = Variants(plan, workflow)
if plan.run.is_main:
    for line in plan.announcements():
        logger.info(line)


report: "workflow/report/workflow.rst"


include: "workflow/backtest.smk"
include: "workflow/rules/power.smk"
include: "workflow/rules/portfolio.smk"
include: "workflow/rules/lorenz.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/variants.smk"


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


supervise(plan, workflow, rules, variants)
