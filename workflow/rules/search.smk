rule trials:
    """Run a batch of one round's trials. Finished trials are reused."""
    input:
        series=lambda w: plan.series(w.method),
        earlier=lambda w: plan.trials(w.method, before=int(w.round)),
    output:
        trials=plan.work("{method}/search/{round}_{batch}.csv"),
    log:
        plan.log("trials_{method}_{round}_{batch}"),
    benchmark:
        plan.benchmark("trials_{method}_{round}_{batch}")
    priority: 4
    conda:
        "../../envs/environment.yaml"
    threads: plan.batch_threads("trials")
    resources:
        **plan.resources("trials"),
    params:
        stage=plan.stage("esn.search:run_trials"),
        grid=lambda w: plan.grid(w.method),
        additions=lambda w: plan.additions(w.method),
        form=lambda w: plan.form(w.method),
        settings=settings["search"],
        batches=lambda w: plan.trial_batches(w.method, int(w.round)),
        seed=settings["seed"],
        leads=lambda w: settings["leads"] if plan.additions(w.method) else 1,
        code=digests.of_code("windecho.models.esn.network"),
    script:
        "../scripts/run_stage.py"


rule winner:
    """Gather the trials, and name the parameters with the lowest validation MSE."""
    input:
        series=lambda w: plan.series(w.method),
        trials=lambda w: plan.trials(w.method),
    output:
        table=report(
            plan.result("tables/trials_{method}.csv"),
            category="Tables",
            labels={"name": "trials_{method}"},
        ),
        parameters=plan.work("{method}/parameters.json"),
    log:
        plan.log("winner_{method}"),
    benchmark:
        plan.benchmark("winner_{method}")
    priority: 7
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("light"),
    params:
        stage=plan.stage("esn.search:choose"),
        grid=lambda w: plan.grid(w.method),
        additions=lambda w: plan.additions(w.method),
        budget=settings["search"]["budget"],
        seed=settings["seed"],
    script:
        "../scripts/run_stage.py"
