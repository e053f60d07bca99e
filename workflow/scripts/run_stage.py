"""Every rule's script: call the function of `windecho.stages` that `params.stage` names."""

import sys
from pathlib import Path

# A conda environment has the dependencies but not windecho: find it in the checkout, or around
# the workflow that an installed package bundles.
root = Path(snakemake.scriptdir).parents[1]
sys.path.append(str(root / "src" if (root / "src").is_dir() else root.parents[1]))

from windecho.flow.job import run_job  # noqa: E402

run_job(snakemake)
