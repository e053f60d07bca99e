rule lorenz_batch:
    """Run a batch of the Lorenz 96 experiments."""
    output:
        errors=plan.work("lorenz/{batch}.csv"),
    log:
        plan.log("lorenz_{batch}"),
    benchmark:
        plan.benchmark("lorenz_{batch}")
    priority: -10
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("lorenz"),
    params:
        stage=plan.stage("lorenz"),
        eta=settings["lorenz"]["eta"],
        replicates=settings["lorenz"]["replicates"],
        batches=settings["jobs"]["lorenz"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"


rule lorenz:
    """Gather the Lorenz 96 experiments. As a target, it needs no wind."""
    input:
        errors=plan.each("lorenz/{batch}.csv", "lorenz"),
    output:
        table=report(plan.result("tables/lorenz.csv"), category="Tables", labels={"name": "lorenz"}),
    log:
        plan.log("lorenz"),
    benchmark:
        plan.benchmark("lorenz")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("lorenz:gather"),
    script:
        "../scripts/run_stage.py"
