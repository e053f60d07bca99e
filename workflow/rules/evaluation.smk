rule score:
    """Calibrate and score one method on a batch of sites."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        **plan.compared,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        after=plan.work("size.json"),
    output:
        sums=plan.work("{method}/sums_{batch}.nc"),
    log:
        plan.log("score_{method}_{batch}"),
    benchmark:
        plan.benchmark("score_{method}_{batch}")
    wildcard_constraints:
        method="|".join(m for m in plan.method_names if m not in plan.scored_together),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: plan.batch_threads("sites")
    resources:
        **plan.resources("score"),
    params:
        stage=plan.method_stage("evaluation.score"),
        options=lambda w: plan.method_options(w.method),
        levels=settings["calibration"]["levels"],
        batches=settings["jobs"]["sites"],
    script:
        "../scripts/run_stage.py"


rule score_tables:
    """Gather the scores and the coverage of all methods."""
    input:
        trend=plan.work("trend.nc"),
        sums=plan.sums,
    output:
        **{
            name: report(path, category="Tables", labels={"name": name})
            for name, path in plan.delivery_tables.items()
        },
        scores=report(
            plan.result("tables/scores.csv"), category="Tables", labels={"name": "scores"}
        ),
        coverage=report(
            plan.result("tables/coverage.csv"), category="Tables", labels={"name": "coverage"}
        ),
        lead_test=report(plan.tables["lead_test"], category="Tables", labels={"name": "lead_test"}),
        served_test=report(
            plan.tables["served_test"], category="Tables", labels={"name": "served_test"}
        ),
        between_knots=report(
            plan.tables["between_knots"], category="Tables", labels={"name": "between_knots"}
        ),
        seasons=report(plan.tables["seasons"], category="Tables", labels={"name": "seasons"}),
        validation=plan.work("validation.csv"),
        by_site=plan.result("mse_by_site.nc"),
    log:
        plan.log("score_tables"),
    benchmark:
        plan.benchmark("score_tables")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("evaluation.scores"),
        served=settings["model"]["method"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"


rule export_forecasts:
    """Write one method's test forecasts at every site."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("admitted.json"),
    output:
        exported=plan.result("forecasts/{method}.nc"),
    log:
        plan.log("export_{method}"),
    benchmark:
        plan.benchmark("export_{method}")
    conda:
        "../../envs/environment.yaml"
    threads: plan.unsplit_threads
    resources:
        **plan.resources("all_sites"),
    params:
        stage=plan.method_stage("evaluation.export"),
        options=lambda w: plan.method_options(w.method),
        levels=settings["calibration"]["levels"],
        leads=settings["leads"],
    script:
        "../scripts/run_stage.py"


rule score_availability:
    """Score the recommended method on the power that was made, with and without the limited hours."""
    input:
        **plan.method_files(methods.recommended(settings)),
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("size.json"),
    output:
        table=report(
            plan.result("tables/availability.csv"),
            category="Tables",
            labels={"name": "availability"},
        ),
    log:
        plan.log("score_availability"),
    benchmark:
        plan.benchmark("score_availability")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("score", methods.recommended(settings)),
    params:
        stage=plan.stage("evaluation.availability", *plan.code(methods.recommended(settings))),
        method=methods.recommended(settings),
        options=plan.method_options(methods.recommended(settings)),
    script:
        "../scripts/run_stage.py"
