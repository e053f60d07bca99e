# In a sweep over the members, the batches' sums serve several ensembles, and later ones too.
until_averaged = (lambda path: path) if plan.swept_members else temp


rule members:
    """Run a batch of ESN members, and sum their forecasts."""
    input:
        series=lambda w: plan.series(w.method),
        parameters=lambda w: plan.work(f"{plan.tuned_as(w.method)}/parameters.json"),
    output:
        total=until_averaged(plan.work("{method}/total_{batch}.nc")),
        networks=plan.work("{method}/networks_{batch}.nc"),
        fewer=until_averaged(directory(plan.work("{method}/fewer_{batch}"))),
    log:
        plan.log("members_{method}_{batch}"),
    benchmark:
        plan.benchmark("members_{method}_{batch}")
    priority: 3
    conda:
        "../../envs/environment.yaml"
    threads: plan.batch_threads("members")
    resources:
        **plan.resources("members"),
    params:
        stage=plan.stage("esn.ensemble:run_members"),
        members=lambda w: plan.member_batches(w.method)[int(w.batch)].stop,
        batches=lambda w: plan.member_batches(w.method)[int(w.batch)].step,
        additions=lambda w: plan.additions(w.method),
        form=lambda w: plan.form(w.method),
        leads=settings["leads"],
        seed=settings["seed"],
        refit=settings["model"]["refit"],
        keep=lambda w: plan.estimates().keeps_networks(w.method),
        counts=lambda w: plan.estimates().fewer_members(w.method),
        packs=lambda w: plan.estimates().packs_networks(w.method),
    script:
        "../scripts/run_stage.py"


rule ensemble_mean:
    """Average the members' forecasts: of all, and of fewer where the blend has no room for all."""
    input:
        totals=lambda w: plan.each("{method}/total_{batch}.nc", "members", w.method),
        folders=lambda w: plan.each("{method}/fewer_{batch}", "members", w.method),
    output:
        forecasts=plan.work("{method}/forecasts.nc"),
        fewer=directory(plan.work("{method}/fewer")),
    log:
        plan.log("ensemble_mean_{method}"),
    benchmark:
        plan.benchmark("ensemble_mean_{method}")
    wildcard_constraints:
        method="|".join(SECTIONS),
    priority: 7
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        **plan.resources("ensemble"),
    params:
        stage=plan.stage("esn.ensemble:average"),
    script:
        "../scripts/run_stage.py"
