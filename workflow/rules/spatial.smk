ENVIRONMENTS = {
    "native": "../../envs/environment.yaml",
    "convospat": "../../envs/environment-r.yaml",
}


rule components:
    """Fit a batch of mixture components by local likelihood."""
    input:
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("admitted.json"),
    output:
        fits=plan.work("components/{batch}.csv"),
    log:
        plan.log("components_{batch}"),
    benchmark:
        plan.benchmark("components_{batch}")
    priority: 3
    conda:
        ENVIRONMENTS[settings["spatial"]["engine"]]
    threads: 1
    resources:
        **plan.resources("components"),
    params:
        stage=plan.stage(
            "spatial.components", f"windecho.models.spatial.{settings['spatial']['engine']}"
        ),
        settings=plan.section("spatial", "mixture", "bandwidth", "holdout"),
        batches=settings["jobs"]["components"],
        seed=settings["seed"],
        watch=plan.watch("spatial", "components"),
    script:
        "../scripts/run_stage.py"


rule kriging:
    """Gather the mixture, and compute every site's kriging weights."""
    input:
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        fits=plan.each("components/{batch}.csv", "components"),
        after=plan.work("size.json"),
    output:
        mixture=report(
            plan.result("tables/mixture.csv"), category="Tables", labels={"name": "mixture"}
        ),
        weights=plan.work("weights.nc"),
    log:
        plan.log("kriging"),
    benchmark:
        plan.benchmark("kriging")
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: plan.half_threads
    resources:
        **plan.resources("kriging"),
    params:
        stage=plan.stage("spatial.kriging"),
        given=settings["spatial"]["mixture"],
        bandwidth=settings["spatial"]["bandwidth"],
        watch=plan.watch("spatial", "mixture"),
    script:
        "../scripts/run_stage.py"


rule score_holdout:
    """Carry one method's forecasts to the sites that were held out, and score them there."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("size.json"),
    output:
        scores=plan.work("{method}/holdout.csv"),
    log:
        plan.log("holdout_{method}"),
    benchmark:
        plan.benchmark("holdout_{method}")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("all_sites"),
    params:
        stage=plan.method_stage("spatial.holdout"),
        options=lambda w: plan.method_options(w.method),
        levels=settings["calibration"]["levels"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"


rule holdout_table:
    """Gather the scores at the sites that were held out."""
    input:
        scores=[
            plan.work(f"{method}/holdout.csv")
            for method in (methods.recommended(settings), *plan.also_explored)
        ],
    output:
        table=report(
            plan.result("tables/holdout.csv"), category="Tables", labels={"name": "holdout"}
        ),
    log:
        plan.log("holdout_table"),
    benchmark:
        plan.benchmark("holdout_table")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("spatial.holdout:gather"),
    script:
        "../scripts/run_stage.py"
