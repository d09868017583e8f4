"""The released names, signatures and fields, and what a type checker makes of them."""

import dataclasses
import doctest
import inspect
import json
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import nx_valued_sbm as vsbm

ROOT = Path(__file__).parents[1]
RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())
# Defaults that were changed on purpose. The earlier value is still accepted.
NEW_DEFAULTS = {("method", "'bayes'"): "'auto'"}


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_still_binds(name):
    now = inspect.signature(attrgetter(name)(vsbm)).parameters
    for position, (parameter, kind, default) in enumerate(RELEASED["signatures"][name]):
        assert now[parameter].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now).index(parameter) == position
        assert default in (None, repr(now[parameter].default)) or (
            NEW_DEFAULTS[parameter, default] == repr(now[parameter].default)
        )
    required = {
        parameter for parameter, _, default in RELEASED["signatures"][name] if default is None
    }
    assert {each.name for each in now.values() if each.default is each.empty} <= required


@pytest.mark.parametrize("name", RELEASED["fields"])
def test_a_result_keeps_its_released_fields(name):
    assert set(RELEASED["fields"][name]) <= {
        f.name for f in dataclasses.fields(getattr(vsbm, name))
    }


@pytest.mark.slow
def test_mypy_accepts_the_manual_and_refuses_misspellings(tmp_path):
    for number, page in enumerate([ROOT / "README.md", *(ROOT / "docs").glob("*.md")]):
        examples = doctest.DocTestParser().get_examples(page.read_text())
        (tmp_path / f"page_{number}.py").write_text("".join(each.source for each in examples))
    wrong = ['method="bays"', 'family="poison"', 'statistic="chi"', 'sampler="walks"']
    calls = "".join(f"vsbm.gof_test(nx.Graph(), 2, {each})\n" for each in wrong)
    (tmp_path / "wrong.py").write_text("import networkx as nx, nx_valued_sbm as vsbm\n" + calls)
    command = [sys.executable, "-m", "mypy", "--allow-untyped-defs", "--follow-imports=silent"]
    done = subprocess.run(
        [*command, *tmp_path.glob("*.py")], cwd=ROOT, capture_output=True, text=True
    )
    errors = [
        line.split("/")[-1].split(":")[:2] for line in done.stdout.splitlines() if ": error" in line
    ]
    assert errors == [["wrong.py", str(line)] for line in range(2, 6)], done.stdout
