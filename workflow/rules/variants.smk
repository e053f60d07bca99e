for prefix, variant in variants.plans.items():

    module:
        name: prefix
        snakefile:
            "../backtest.smk"
        config:
            {"variant": variant}

    use rule * from prefix as prefix*


if "sweep" in plan.varied:

    rule sweep:
        """Gather the scores of the sweep's variants."""
        input:
            scores=[each.result("tables/scores.csv") for each in variants.of("sweep")],
            validation=[each.work("validation.csv") for each in variants.of("sweep")],
        output:
            csv=report(plan.tables["sweep"], category="Tables", labels={"name": "sweep"}),
            tex=plan.result("tables/sweep.tex"),
        log:
            plan.log("sweep"),
        benchmark:
            plan.benchmark("sweep")
        localrule: True
        conda:
            "../../envs/environment.yaml"
        threads: 1
        resources:
            **plan.resources("light"),
        params:
            stage=plan.stage("evaluation.variants:sweep"),
            changes=plan.varied["sweep"],
            watch=variants.confirmed,
        script:
            "../scripts/run_stage.py"


if "folds" in plan.varied:

    rule folds:
        """Score each fold, and all of them together."""
        input:
            trends=lambda _: variants.files("folds", lambda each: [each.work("trend.nc")]),
            sums=lambda _: variants.files("folds", lambda each: each.sums),
            watch=[each.result("tables/scores.csv") for each in variants.of("folds")],
        output:
            csv=report(plan.tables["folds"], category="Tables", labels={"name": "folds"}),
            tex=plan.result("tables/folds.tex"),
        log:
            plan.log("folds"),
        benchmark:
            plan.benchmark("folds")
        localrule: True
        conda:
            "../../envs/environment.yaml"
        threads: 1
        resources:
            **plan.resources("light"),
        params:
            stage=plan.stage("evaluation.variants:folds"),
            seed=settings["seed"],
            watch=variants.confirmed,
        script:
            "../scripts/run_stage.py"
