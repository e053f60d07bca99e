from dataclasses import asdict


rule plus_series:
    """Gather all that S-ESN-plus's networks see."""
    input:
        knot_series=plan.work("knot_series.nc"),
        knots=plan.work("knots.nc"),
        scene=plan.work("scene.nc"),
    output:
        series=plan.series("s-esn-plus"),
    log:
        plan.log("plus_series"),
    benchmark:
        plan.benchmark("plus_series")
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("plus_series"),
    params:
        stage=plan.stage("own_methods.plus_series"),
        components=lambda _: methods.get("s-esn-plus").components(plan.estimates()),
    script:
        "../scripts/run_stage.py"


rule nwp_net:
    """Train the network that forecasts from the weather models alone."""
    input:
        **plan.inputs,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
    output:
        **methods.get("nwp-net").point_files(plan),
    log:
        plan.log("nwp_net"),
    benchmark:
        plan.benchmark("nwp_net")
    priority: 8
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("nwp_net"),
    params:
        stage=plan.stage("own_methods.nwp_net"),
        settings=plan.section("nwp_net", "enabled"),
        refit=settings["model"]["refit"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"


rule site_net:
    """Train the network that all sites share."""
    input:
        **methods.get("site-net").nwp_files(plan),
        **plan.inputs,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
    output:
        networks=methods.get("site-net").point_files(plan)["networks"],
    log:
        plan.log("site_net"),
    benchmark:
        plan.benchmark("site_net")
    priority: 5
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("site_net"),
    params:
        stage=plan.stage("own_methods.site_net"),
        settings=settings["site_net"],
        leads=settings["leads"],
        refit=settings["model"]["refit"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"


rule blend:
    """Choose the parts that fit the model's limit, and weigh them."""
    input:
        **methods.get("blend").part_files(plan),
        **plan.inputs,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("size.json"),
    output:
        shares=plan.work("blend/shares.nc"),
    log:
        plan.log("blend"),
    benchmark:
        plan.benchmark("blend")
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("all_sites", "blend"),
    params:
        stage=plan.stage("own_methods.blend", *plan.code("blend")),
        candidates=methods.get("blend").parts(settings),
        parts=lambda _: list(map(asdict, methods.get("blend").candidate_parts(plan.estimates()))),
        room_mb=lambda _: plan.estimates().room_mb,
        options=plan.method_options("blend"),
    script:
        "../scripts/run_stage.py"


rule intervals:
    """Learn how the size of a method's errors follows the conditions."""
    input:
        unpack(lambda w: methods.get(w.method).point_files(plan)),
        **plan.inputs,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
    output:
        intervals=plan.work("{method}/intervals.nc"),
    log:
        plan.log("intervals_{method}"),
    benchmark:
        plan.benchmark("intervals_{method}")
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("all_sites"),
    params:
        stage=plan.method_stage("own_methods.intervals"),
        options=lambda w: plan.method_options(w.method),
    script:
        "../scripts/run_stage.py"


if plan.scored_together:

    rule score_blend:
        """Score the blend and its parts on a batch of sites, so that each part forecasts once."""
        input:
            **methods.get("blend").joint_files(plan),
            **plan.compared,
            wind=plan.result("wind.nc"),
            trend=plan.work("trend.nc"),
            knots=plan.work("knots.nc"),
        output:
            sums=[plan.work(f"{method}/sums_{{batch}}.nc") for method in plan.scored_together],
        log:
            plan.log("score_blend_{batch}"),
        benchmark:
            plan.benchmark("score_blend_{batch}")
        priority: 3
        conda:
            "../../envs/environment.yaml"
        threads: plan.batch_threads("sites")
        resources:
            **plan.resources("score", "blend"),
        params:
            stage=plan.stage("own_methods.score_blend", *plan.code("blend")),
            names=plan.scored_together,
            options=plan.method_options("blend"),
            levels=settings["calibration"]["levels"],
            batches=settings["jobs"]["sites"],
        script:
            "../scripts/run_stage.py"
