"""The simulation design of the paper's Section 7.1, from the script that reproduces it."""

import runpy
from pathlib import Path

_script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "reproduce_power_tables.py"))
THETAS, paper_graph = _script["THETAS"], _script["paper_graph"]
