"""Reproduce Tables 3 and 4 of Almendra-Hernández et al.: blocks of trees and of fungi.

The data are Vacher, Piou and Desprez-Loustau's (PLoS ONE 3(3): e1740, 2008). Export them from
the R package sbm:

    d <- sbm::fungusTreeNetwork
    names <- list(d$fungus_names, d$tree_names)
    write.csv(structure(d$fungus_tree, dimnames = names), "fungus_tree.csv")
"""

import argparse
import codecs
import csv
import io
from pathlib import Path

import numpy as np

import nx_valued_sbm as vsbm

PAPERS_TEST = {"statistic": "chi2_bc", "method": "plugin", "n_resamples": 9999}
KS = {"trees": range(1, 16), "fungi": range(1, 31)}


def read_hosts(path):
    """Return the 0/1 matrix of fungi by trees. The names go unused, so any code page will do."""
    raw = Path(path).read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t|", key=text.count))
    rows = [
        (lines.line_num, [cell.strip() for cell in row]) for row in lines if "".join(row).strip()
    ]
    if len(rows) < 3:
        raise ValueError("expected a header of trees, and a row for each fungus")
    while all(len(row) > 1 and not row[-1] for _, row in rows):  # a separator ends every line
        rows = [(line, row[:-1]) for line, row in rows]
    (first, header), *body = rows
    if all(map(is_zero_or_one, header[1:])):
        raise ValueError(f"line {first} must be the header, which names the trees")
    if all(is_zero_or_one(row[0]) for _, row in body):
        raise ValueError("the first column must name the fungi")
    for line, row in body:
        if len(row) != len(header):
            raise ValueError(
                f"line {line} has {len(row)} cells, but the header, line {first}, has {len(header)}"
            )
        for tree, cell in zip(header[1:], row[1:], strict=True):
            if not is_zero_or_one(cell):
                raise ValueError(f"line {line} has {cell!r} under {tree!r}, which is not 0 or 1")
    return np.array([row[1:] for _, row in body], float)


def is_zero_or_one(cell):
    try:
        return float(cell) in (0, 1)
    except ValueError:
        return False


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("csv", help="the path of fungus_tree.csv")
    parser.add_argument("--seeds", type=int, default=5, help="how many seeds to run")
    parser.add_argument("--largest-k", type=int, help="stop early, for a quick look")
    arguments = parser.parse_args(argv)
    try:
        hosts = read_hosts(arguments.csv)
    except (OSError, ValueError, csv.Error) as error:
        parser.error(f"cannot read {arguments.csv}: {error}. See --help for how to export it.")

    for name, shared in {"trees": hosts.T @ hosts, "fungi": hosts @ hosts.T}.items():
        np.fill_diagonal(shared, 0)
        print(f"\n{name}: {len(shared)} nodes, total {shared.sum() / 2:.0f}")
        ks, seeds = KS[name][: arguments.largest_k], range(arguments.seeds)
        for title, options in {"the paper's test": PAPERS_TEST, "the default test": {}}.items():
            runs = [
                vsbm.select_k(shared, ks, family="poisson", seed=seed, **options) for seed in seeds
            ]
            print(f"\n{title} chooses {[run.k for run in runs]}; ICL {[run.k_icl for run in runs]}")
            for k in ks:
                print(f"  k = {k:2}:", *(f"{run.results[k].pvalue:6.4f}" for run in runs))


if __name__ == "__main__":
    main()
