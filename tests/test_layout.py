"""The rules that keep the source easy to follow."""

import ast
import graphlib
import importlib
import traceback
from pathlib import Path

import networkx as nx

import nx_valued_sbm as vsbm
from nx_valued_sbm._montecarlo import draws

PACKAGE = Path(vsbm.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
LAYERS = [
    *("_runtime", "_families", "_network", "_regression", "_fiber", "_input", "_statistics"),
    *("_inference", "_montecarlo", "_prediction", "_choice", "_report"),
    *("_fit", "_panel", "_comparison", "_power", "_gof", "_difference", "_selection"),
    *("_simulation", "algebra", "_migrations", "__init__"),
]


def imported_by(module):
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
            for alias in node.names:
                yield (*source, alias.name) if (*source, alias.name) in MODULES else source


def test_a_folder_imports_only_from_those_before_it():
    upward = [
        (module, source)
        for module in MODULES
        for source in imported_by(module)
        if LAYERS.index(source[0]) > LAYERS.index(module[0])
    ]
    assert not upward


def test_no_files_import_each_other():
    imports = {module: set(imported_by(module)) for module in MODULES}
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(MODULES)


def test_only_public_functions_and_kernels_take_more_than_seven_arguments():
    public = {*vsbm.__all__, *dir(importlib.import_module("nx_valued_sbm.algebra"))}
    compiled = {"kernel", "helper", "subroutine"}
    too_long = [
        (module, node.name)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and len(node.args.args + node.args.kwonlyargs) > 7
        and node.name not in public
        and not compiled & {ast.unparse(each) for each in node.decorator_list}
    ]
    assert not too_long


def test_a_test_of_known_blocks_reaches_the_sampler_in_six_calls(monkeypatch):
    def recording(*arguments):
        frames = traceback.extract_stack()
        stacks.append([each.name for each in frames if PACKAGE in Path(each.filename).parents])
        return make_sampler(*arguments)

    stacks, make_sampler = [], draws.make_sampler
    monkeypatch.setattr(draws, "make_sampler", recording)
    vsbm.gof_test(nx.karate_club_graph(), blocks="club", family="poisson", seed=0, workers=1)
    assert stacks[0][0] == "gof_test" and "exact_test" in stacks[0]
    assert len(stacks[0]) <= 6, stacks[0]
