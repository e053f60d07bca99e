if plan.estimators:

    rule custom_estimator:
        """Fit an estimator of the user's, and forecast with it. Its time is unknown, so it gets hours."""
        input:
            unpack(lambda w: plan.estimator_files(w.method)),
            wind=plan.result("wind.nc"),
            trend=plan.work("trend.nc"),
            after=plan.work("size.json"),
        output:
            forecasts=plan.work("{method}/forecasts.nc"),
        log:
            plan.log("custom_{method}"),
        benchmark:
            plan.benchmark("custom_{method}")
        wildcard_constraints:
            method="|".join(plan.estimators),
        priority: 8
        conda:
            "../../envs/environment.yaml"
        threads: plan.half_threads
        resources:
            mem_mb=plan.resources("custom")["mem_mb"],
            runtime=plan.resources("streaming")["runtime"],
        params:
            stage=plan.stage("custom.backtest"),
            settings=lambda w: settings["custom_methods"][w.method],
            seed=settings["seed"],
            watch=lambda w: plan.watch("custom_methods", w.method),
        script:
            "../scripts/run_stage.py"


if plan.made_elsewhere:

    rule given_forecasts:
        """Read forecasts that were made elsewhere, and find where they lack one."""
        input:
            wind=plan.result("wind.nc"),
            trend=plan.work("trend.nc"),
            after=plan.work("admitted.json"),
        output:
            forecasts=plan.work("{method}/forecasts.nc"),
            lacking=plan.work("{method}/lacking.nc"),
        log:
            plan.log("custom_{method}"),
        benchmark:
            plan.benchmark("custom_{method}")
        wildcard_constraints:
            method="|".join(plan.made_elsewhere),
        priority: 8
        conda:
            "../../envs/environment.yaml"
        threads: 1
        resources:
            **plan.resources("custom"),
        params:
            stage=plan.stage("custom.given"),
            settings=lambda w: settings["custom_methods"][w.method],
            reading=plan.reading_of_times | {"stamp": settings["input"]["stamp"]},
            watch=lambda w: plan.watch("custom_methods", w.method),
        script:
            "../scripts/run_stage.py"
