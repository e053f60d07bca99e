rule farms:
    """Settle the farms, their curves and their shear. It goes early, to find a fault in them early."""
    input:
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        made=plan.made_inputs,
    output:
        farms=plan.work("farms.nc"),
        listed=report(plan.result("tables/farms.csv"), category="Tables", labels={"name": "farms"}),
    log:
        plan.log("farms"),
    benchmark:
        plan.benchmark("farms")
    priority: 10
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.farms_resources(),
    params:
        stage=plan.stage("power.farms"),
        settings=plan.section("power", "lead", "ramp", "price", "currency", "imbalance"),
        options=settings["input"],
        region=settings["region"],
        manifest=plan.manifests["input"],
        watch=lambda w: [*plan.watch("power", "farms", "curves", "shear"), plan.watch_aloft(w)],
    script:
        "../scripts/run_stage.py"


rule energy_errors:
    """Turn one method's forecasts into power, and sum its errors."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        **plan.compared,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        farms=plan.work("farms.nc"),
    output:
        errors=plan.work("{method}/energy.csv"),
    log:
        plan.log("energy_{method}"),
    benchmark:
        plan.benchmark("energy_{method}")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("score"),
    params:
        stage=plan.method_stage("power.energy"),
        options=lambda w: plan.method_options(w.method),
    script:
        "../scripts/run_stage.py"


rule energy_tables:
    """Gather the energy errors, and price them."""
    input:
        farms=plan.work("farms.nc"),
        errors=[plan.work(f"{method}/energy.csv") for method in plan.methods],
    output:
        energy=report(
            plan.result("tables/energy.csv"), category="Tables", labels={"name": "energy"}
        ),
        by_quantile=report(
            plan.result("tables/energy_by_quantile.csv"),
            category="Tables",
            labels={"name": "energy_by_quantile"},
        ),
    log:
        plan.log("energy_tables"),
    benchmark:
        plan.benchmark("energy_tables")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("power.savings"),
        price=settings["power"]["price"],
        currency=settings["power"]["currency"],
    script:
        "../scripts/run_stage.py"
