"""Where each import path of an earlier release went. All paths are below `windecho`.

An entry is the module that took its place, or a pair: that module (None for a package that only
held others), and the names that it no longer has, each with its home as "module:name".
"""

# Packages that only held others.
_PACKAGES = (
    "baselines commands disk esn figures flow flow.warm inputs intervals power sitenet "
    "sources.tabular spatial stages terminal text"
)
# Modules that kept their names, by their old and their new package.
_SAME_NAME = {
    ("", "core"): "arrays errors gaps geometry locations progress timeline",
    ("baselines", "models.baselines"): "arima edges eof frk var whittle",
    ("commands", "cli"): "configs forecast init inspect run",
    ("disk", "core.disk"): "caches cf partials",
    ("esn", "extensions.s_esn_plus"): "correction inputs",
    ("esn", "models.esn"): "grid kernels network parameters reservoir storage",
    ("evaluation", "models"): "calibration forecast",
    ("figures", "report.figures"): "area data field maps results style",
    ("flow", "pipeline"): "guards job launch messages supervision",
    ("flow.warm", "pipeline.forks"): "client server",
    ("intervals", "extensions.intervals"): "conditions outage scenarios",
    ("", "models"): "knots lorenz ridge series trend",
    ("methods", "methods.paper"): "arima eof_esn frk persistence s_esn var",
    ("methods", "methods.own"): "blend s_esn_plus site_net weather_model",
    ("power", "models.power"): "curves farms fleet portfolio shear",
    ("report", "report.charts"): "accuracy places plots power",
    ("sitenet", "extensions.site_net"): "ensemble forecasts",
    ("sources", "sources.formats"): "adapters containers wrf zarr_store",
    ("sources", "sources.assembly"): ("arrangement placing profiles region site_union time_axis"),
    ("sources", "sources.selection"): "capacity choice conversion intake",
    ("sources", "sources.common"): (
        "flags grids netcdf options overlaps patterns site_table units vectors zones"
    ),
    ("sources.tabular", "sources.formats.tabular"): ("blocks clock header layout parquet preamble"),
    ("sources.tabular", "sources.formats.tabular.loading"): "grid stations",
    ("spatial", "models.spatial"): "convospat kriging local matern mixture native tables",
    ("stages", "pipeline.stages.baselines"): "arima eof frk var",
    ("stages", "pipeline.stages.own_methods"): ("blend intervals plus_series score_blend site_net"),
    ("stages", "pipeline.stages.spatial"): "components kriging",
    ("stages", "pipeline.stages.power"): "energy farms portfolio savings",
    ("stages", "pipeline.stages.esn"): "ensemble search",
    ("stages", "pipeline.stages.report"): "explorer figures tables",
    ("stages", "pipeline.stages.evaluation"): "export score scores",
    ("stages", "pipeline.stages.prepare"): "knots series size trend trend_check",
    ("stages", "pipeline.stages"): "lorenz serve",
    ("terminal", "cli.terminal"): "plugin screen stages summary watcher",
    ("text", "core.text"): "decoding escaping tables values yaml_files",
}

MOVED: dict[str, str | tuple[str | None, dict[str, str]]] = {
    **{package: (None, {}) for package in _PACKAGES.split()},
    **{
        f"{old}.{name}".lstrip("."): f"{new}.{name}"
        for (old, new), names in _SAME_NAME.items()
        for name in names.split()
    },
    "baselines.lanes": "_compat.lanes",
    "baselines.recursion": "models.baselines.arima",
    "config": "methods.config",
    "disk.kernels": "core.kernels",
    "esn.knot_inputs": "extensions.s_esn_plus.inputs",
    "esn.live": "models.esn.storage",
    "esn.plus_forecasts": (
        "extensions.s_esn_plus.forecasts",
        {"live": "extensions.s_esn_plus.forecasts:live_forecaster"},
    ),
    "esn.tasks": "pipeline.stages.esn.tasks",
    "esn.trial": "models.esn.network",
    "evaluation.ranks": "models.calibration",
    "evaluation.summary": "report.score_tables",
    "files": "core.disk.files",
    "flow.estimates": (
        "methods.estimates",
        {
            "Estimates.__getattr__": "_compat.old_methods:job_as_attribute",
            "Need": "methods.resources:JobResources",
        },
    ),
    "flow.exclusion": "pipeline.guards",
    "flow.fingerprints": "core.digests",
    "flow.heap": "pipeline.job",
    "flow.layout": "methods.layout",
    "flow.need": ("methods.resources", {"Need": "methods.resources:JobResources"}),
    "flow.outdated": "pipeline.supervision",
    "flow.plan": (
        "pipeline.plan",
        {"Estimates.__getattr__": "_compat.old_methods:job_as_attribute"},
    ),
    "forecast_files": "report.forecast_files",
    "inputs.cells": "features.regional",
    "inputs.features": "features.site_features",
    "inputs.guide": (
        "features.nwp",
        {"Ahead": "features.nwp:NwpWindow", "Guide": "features.nwp:CorrectedNwp"},
    ),
    "inputs.known": "features.inputs",
    "inputs.runs": ("features.nwp_runs", {"Runs": "features.nwp_runs:RunTimes"}),
    "inputs.sample": "features.sample",
    "inputs.scene": ("features.regional", {"Scene": "features.regional:RegionalFeatures"}),
    "inputs.screening": "features.sample",
    "intervals.spread": (
        "extensions.intervals.spread",
        {"_follow": "extensions.intervals.spread:follow"},
    ),
    "latest": "live.feed",
    "live.habits": (
        "live.climatology",
        {"Habits": "live.climatology:Climatology", "habits": "live.climatology:fit_climatology"},
    ),
    "live.new_farms": "live.added.farms",
    "live.outlook": ("live.issued", {"Outlook": "live.issued:IssuedForecast"}),
    "live.present": (
        "features.observations",
        {"Present": "features.observations:LatestObservations"},
    ),
    "live.sites": "live.feed",
    "live.weather": ("live.nwp_feed", {"tell": "_compat.old_methods:tell"}),
    "methods.by_site": "methods.paper.arima",
    "methods.refined": "_compat.format_1",
    "model": ("live.model", {"REFINEMENT": "_compat.format_1:REFINEMENT"}),
    "pipeline.heap": "pipeline.job",
    "plus": (
        "extensions.s_esn_plus.correction",
        {
            "REFINEMENT": "_compat.format_1:REFINEMENT",
            "Refinement": "_compat.format_1:Refinement",
            "SITES_IN_CACHE": "_compat.format_1:SITES_IN_CACHE",
            "SMALLEST_SPREAD": "_compat.format_1:SMALLEST_SPREAD",
            "refine": "_compat.format_1:refine",
            "regress": "_compat.format_1:regress",
            "spread_features": "_compat.format_1:spread_features",
        },
    ),
    "report.captions": "report.page",
    "report.choice": "methods",
    "report.live": "report.forecast_page",
    "sitenet.network": "extensions.neural.network",
    "sitenet.training": "extensions.neural.network",
    "sources.cf": "sources.formats.cf.reader",
    "sources.cf_clock": "sources.formats.cf.clock",
    "sources.cf_fields": "sources.formats.cf.fields",
    "sources.cf_ragged": "sources.formats.cf.sites",
    "sources.cf_sites": "sources.formats.cf.sites",
    "sources.classic": "sources.common.netcdf",
    "sources.counted_rows": "sources.assembly.arrangement",
    "sources.description": (
        "sources.common.description",
        {"Offer": "sources.common.description:Candidate"},
    ),
    "sources.grib": "sources.formats.grib.reader",
    "sources.long_csv": "sources.formats.tabular.reader",
    "sources.meaning": "sources.common.variables",
    "sources.piece": ("sources.common.segment", {"Piece": "sources.common.segment:Segment"}),
    "sources.plausibility": "sources.selection.conversion",
    "sources.record": ("sources.assembly.record", {"Pieces": "sources.assembly.record:Segments"}),
    "sources.refusals": "sources.selection.choice",
    "sources.tabular.columns": (
        "sources.formats.tabular.columns",
        {"offers": "sources.formats.tabular.columns:candidate_variables"},
    ),
    "sources.tabular.headings": (
        "sources.formats.tabular.headings",
        {"describe": "_compat.old_tables:describe_heading"},
    ),
    "sources.tabular.loading": "sources.formats.tabular.loading.one_pass",
    "sources.variables": (
        "sources.common.variables",
        {"Variables.wind": "_compat.old_methods:wind_variables"},
    ),
    "sources.weather": (
        "sources.nwp_reader",
        {
            "Runs": "sources.nwp_reader:RunReader",
            "LONGEST_RUN": "sources.formats.wrf_cycles:LONGEST_RUN",
        },
    ),
    "sources.wrf_levels": "sources.formats.wrf",
    "spatial.likelihood": "models.spatial.native",
    "stages.ingest": "pipeline.stages.ingest.wind",
    "stages.model": "_compat.format_1_writer",
    "stages.report": "pipeline.stages.report.page",
    "stages.scene": "pipeline.stages.prepare.features",
    "stages.synthetic": "pipeline.stages.ingest.synthetic",
    "stages.weather": "pipeline.stages.ingest.nwp",
    "stored": (
        None,
        {
            "FORMAT_VERSION": "core.disk.model_file:FORMAT_VERSION",
            "KIND": "core.disk.model_file:KIND",
        },
    ),
    "stored.names": "core.disk.model_file",
    "stored.nesting": "core.disk.model_file",
    "study": "evaluation.study",
    "vector": "features.vector",
    "wind": "sources.wind_file",
}
