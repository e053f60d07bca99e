checkpoint model_size:
    """Decide whether the model is small enough to write unasked."""
    input:
        measured=plan.work("size.json"),
    output:
        decision=plan.work("model_size.json"),
    log:
        plan.log("model_size"),
    benchmark:
        plan.benchmark("model_size")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("size:decide_on_model"),
        settings=plan.sizing,
    script:
        "../scripts/run_stage.py"


rule fitted_model:
    """Put all that `windecho forecast` needs into one file."""
    input:
        **plan.method_files(plan.model_method),
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        knots=plan.work("knots.nc"),
        knot_series=plan.work("knot_series.nc"),
        farms=plan.work("farms.nc"),
        networks=plan.each("{method}/networks_{batch}.nc", "members", plan.model_method),
    output:
        model=plan.result("model.nc"),
    log:
        plan.log("fitted_model"),
    benchmark:
        plan.benchmark("fitted_model")
    conda:
        "../../envs/environment.yaml"
    threads: plan.solo_threads
    resources:
        **plan.resources("model"),
    params:
        stage=plan.stage("model", module_of(plan.model_method)),
        method=plan.model_method,
        parts=plan.parts(plan.model_method),
        options=plan.method_options(plan.model_method),
        levels=settings["calibration"]["levels"],
        reading=plan.section("input", "files", "archive", "synthetic"),
    script:
        "../scripts/run_stage.py"
