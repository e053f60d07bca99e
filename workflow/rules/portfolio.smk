rule portfolio:
    """Score one method's joint scenarios on the farms' total power and its ramps."""
    input:
        unpack(lambda w: plan.method_files(w.method)),
        **plan.farms,
        **plan.compared,
        wind=plan.result("wind.nc"),
        trend=plan.work("trend.nc"),
        after=plan.work("admitted.json"),
    output:
        **({"costs": plan.work("{method}/costs.csv")} if plan.imbalance else {}),
        totals=plan.work("{method}/portfolio.csv"),
        ramps=plan.work("{method}/ramps.csv"),
        total=plan.work("{method}/total.nc"),
    log:
        plan.log("portfolio_{method}"),
    benchmark:
        plan.benchmark("portfolio_{method}")
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("all_sites"),
    params:
        stage=plan.method_stage("power.portfolio"),
        options=lambda w: plan.method_options(w.method),
        levels=settings["calibration"]["levels"],
        ramp=settings["power"]["ramp"],
        seed=settings["seed"],
        imbalance=plan.imbalance,
    script:
        "../scripts/run_stage.py"


rule portfolio_tables:
    """Gather the scores of the total power."""
    input:
        totals=[plan.work(f"{method}/portfolio.csv") for method in plan.methods],
        changes=[plan.work(f"{method}/ramps.csv") for method in plan.methods],
    output:
        portfolio=report(plan.tables["portfolio"], category="Tables", labels={"name": "portfolio"}),
        ramps=report(plan.tables["ramps"], category="Tables", labels={"name": "ramps"}),
    log:
        plan.log("portfolio_tables"),
    benchmark:
        plan.benchmark("portfolio_tables")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("power.portfolio:gather"),
    script:
        "../scripts/run_stage.py"


rule cost_table:
    """Gather what the bids would have cost at the imbalance prices."""
    input:
        sums=[plan.work(f"{method}/costs.csv") for method in plan.methods],
    output:
        cost=report(plan.result("tables/cost.csv"), category="Tables", labels={"name": "cost"}),
    log:
        plan.log("cost_table"),
    benchmark:
        plan.benchmark("cost_table")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("power.costs:gather"),
        currency=settings["power"]["currency"],
        over_leads=bool(plan.schedule and plan.schedule.next_day),
    script:
        "../scripts/run_stage.py"
