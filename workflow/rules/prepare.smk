rule trend:
    """Settle the periods, and fit equation 1 at each site."""
    input:
        wind=plan.result("wind.nc"),
        made=plan.made_inputs if settings["input"]["archive"] else [],
    output:
        trend=plan.work("trend.nc"),
    log:
        plan.log("trend"),
    benchmark:
        plan.benchmark("trend")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("streaming"),
    params:
        stage=plan.stage("prepare.trend"),
        settings=settings["trend"],
        periods=settings["periods"],
        reading=plan.availability,
        holdout=plan.holdout,
        fold=plan.fold,
        archive=settings["input"]["archive"],
        watch=plan.watch_archive,
        leads=settings["leads"],
        schedule=settings["schedule"] if plan.schedule else None,
    script:
        "../scripts/run_stage.py"


rule admit:
    """Refuse a study that cannot fit the memory. Long jobs wait for this, and no setting reruns it."""
    input:
        trend=plan.work("trend.nc"),
    output:
        measured=plan.work("admitted.json"),
    log:
        plan.log("admit"),
    benchmark:
        plan.benchmark("admit")
    priority: 9
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage="windecho.pipeline.stages.prepare.size:admit",
        limits=lambda w: plan.limits,
    script:
        "../scripts/run_stage.py"


rule knots:
    """Choose the regular and the windy knots."""
    input:
        trend=plan.work("trend.nc"),
        after=plan.work("admitted.json"),
    output:
        knots=plan.work("knots.nc"),
    log:
        plan.log("knots"),
    benchmark:
        plan.benchmark("knots")
    priority: 9
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("prepare.knots"),
        watch=[plan.watch_archive, *plan.watch("knots", "sites")],
        settings=settings["knots"],
        archive=settings["input"]["archive"],
    script:
        "../scripts/run_stage.py"


rule measure:
    """Size the jobs that depend on the knots, which may have changed since the study was admitted."""
    input:
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
    output:
        measured=plan.work("size.json"),
    log:
        plan.log("measure"),
    benchmark:
        plan.benchmark("measure")
    priority: 9
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage="windecho.pipeline.stages.prepare.size:measure",
        limits=lambda w: plan.limits,
        basis=plan.basis,
    script:
        "../scripts/run_stage.py"


rule knot_series:
    """Gather the residuals and the wind vector at the knots."""
    input:
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        after=plan.work("size.json"),
    output:
        series=plan.work("knot_series.nc"),
    log:
        plan.log("knot_series"),
    benchmark:
        plan.benchmark("knot_series")
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("series"),
    params:
        stage=plan.stage("prepare.series"),
    script:
        "../scripts/run_stage.py"
