from windecho.methods import REFERENCE
from windecho.methods import recommended


rule wind_summary:
    """Reduce the record to what its figures show."""
    input:
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
    output:
        summary=plan.work("wind_summary.nc"),
    log:
        plan.log("wind_summary"),
    benchmark:
        plan.benchmark("wind_summary")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("figure"),
    params:
        stage=plan.stage("report.wind_summary"),
    script:
        "../scripts/run_stage.py"


rule figure:
    """Draw one figure."""
    input:
        unpack(lambda w: plan.figure_files(w.figure)),
    output:
        png=report(
            plan.result("figures/{figure}.png"), category="Figures", labels={"name": "{figure}"}
        ),
        pdf=plan.result("figures/{figure}.pdf"),
    log:
        plan.log("draw_{figure}"),
    benchmark:
        plan.benchmark("draw_{figure}")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("figure"),
    params:
        stage=plan.stage("report.figures"),
        options=lambda w: plan.figure_options(w.figure),
    script:
        "../scripts/run_stage.py"


rule paper_tables:
    """Write the paper's tables as CSV and LaTeX."""
    input:
        scores=plan.result("tables/scores.csv"),
        coverage=plan.result("tables/coverage.csv"),
        choices=plan.choices,
        trend=plan.work("trend.nc"),
    output:
        csv=[
            report(
                plan.result(f"tables/table_{n}.csv"),
                category="Tables",
                labels={"name": f"table_{n}"},
            )
            for n in TABLES
        ],
        tex=[plan.result(f"tables/table_{n}.tex") for n in TABLES],
        further_tex=[plan.result("tables/further_methods.tex")] if plan.further else [],
    log:
        plan.log("paper_tables"),
    benchmark:
        plan.benchmark("paper_tables")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("report.tables"),
        method=headline(plan.methods),
        further=plan.further,
    script:
        "../scripts/run_stage.py"


rule published_table:
    """Set the published numbers beside the computed ones."""
    input:
        scores=plan.result("tables/scores.csv"),
        coverage=plan.result("tables/coverage.csv"),
        energy=plan.result("tables/energy.csv"),
        choices=plan.choices,
        sites=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        farms=plan.work("farms.nc"),
    output:
        csv=report(
            plan.result("tables/published.csv"), category="Tables", labels={"name": "published"}
        ),
        tex=plan.result("tables/published.tex"),
    log:
        plan.log("published_table"),
    benchmark:
        plan.benchmark("published_table")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("report.tables:compare"),
    script:
        "../scripts/run_stage.py"


rule explorer:
    """Keep some weeks of one method's forecasts, for the report to explore."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        **plan.farms,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        total=plan.work("{method}/total.nc"),
    output:
        explored=plan.work("{method}/explorer.json"),
    log:
        plan.log("explorer_{method}"),
    benchmark:
        plan.benchmark("explorer_{method}")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("score"),
    params:
        stage=lambda w: plan.stage("report.explorer", *plan.code(w.method), *plan.code(REFERENCE)),
        options=lambda w: plan.method_options(w.method),
        reference=plan.method_options(REFERENCE),
        levels=settings["calibration"]["levels"],
    script:
        "../scripts/run_stage.py"


rule report_page:
    """Write the findings, tables, figures and provenance as one page."""
    input:
        **plan.tables,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        measured=plan.work("size.json"),
        mixture=plan.result("tables/mixture.csv"),
        scores=plan.result("tables/scores.csv"),
        coverage=plan.result("tables/coverage.csv"),
        by_site=plan.result("mse_by_site.nc"),
        explored=plan.work(f"{recommended(settings)}/explorer.json"),
        others=[plan.work(f"{method}/explorer.json") for method in plan.also_explored],
        energy=plan.result("tables/energy.csv") if plan.of_wind else [],
        farms=plan.work("farms.nc") if plan.of_wind else [],
        listed=plan.result("tables/farms.csv") if plan.of_wind else [],
        choices=plan.choices,
        fitted=plan.fitted,
        models=[],
        lorenz=[plan.result("tables/lorenz.csv")] if settings["lorenz"]["enabled"] else [],
        figures=[plan.result(f"figures/{name}.png") for name in plan.figures],
    output:
        page=report(plan.result("report.html"), category="Summary", labels={"name": "report"}),
    log:
        plan.log("report_page"),
    benchmark:
        plan.benchmark("report_page")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("report.page"),
        settings=settings,
    script:
        "../scripts/run_stage.py"
