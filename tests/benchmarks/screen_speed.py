"""The speed of a screen: against limma, by number of genes, and with clusters.

Run ``python -m tests.benchmarks.screen_speed FLU_COUNTS`` on one thread, with R and
limma installed. ``FLU_COUNTS`` holds the RNA-seq counts of Blackmore et al. (2017; GEO
GSE96870), with genes as rows. Each time is the least CPU time of several runs that
alternate between the sides. The exit status says whether every target was met.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fusedreg import FusedWarning, screen

#: For each line that it reads, this fits once and prints the CPU time.
LIMMA = """
suppressMessages(library(limma))
logs <- as.matrix(read.csv(commandArgs(TRUE)[1], row.names = 1))
design <- model.matrix(~ rep(0:4, each = 4))
input <- file("stdin", "r")
while (length(readLines(input, 1))) {
  cat(sum(system.time(eBayes(lmFit(logs, design)))[1:2]), "\\n")
  flush(stdout())
}
"""

ROW = np.arange(20)
SHEET = pd.DataFrame({"id": [f"s{i}" for i in ROW], "group": ROW // 4})
Y = SHEET.assign(
    id="t" + SHEET["id"], y=2.5 * (ROW // 4) + np.random.default_rng(0).normal(size=20)
)
#: Each cohort's clusters.
CAGES = {
    "Cages of 2": (ROW // 2, 100 + ROW // 2),
    "The same animals throughout": (ROW % 4, 100 + ROW),
    "Animals in both cohorts": (ROW, ROW),
    "Litters over all groups and both cohorts": (ROW % 4, ROW % 4),
}
OTHERS = {
    "Random groups": {"cov_type": "random"},
    "Score sets": {"cov_type": "score"},
    "Wasserstein": {"method": "wasserstein"},
    "Likelihood": {"method": "likelihood"},
}


def timed(matrix, sheet=SHEET, y_df=Y, **options):
    start = time.process_time()
    screen(
        "y",
        None,
        matrix,
        y_df,
        groups="group",
        samples=sheet,
        progress=False,
        **options,
    )
    return time.process_time() - start


def race(*sides, repeats=15):
    return np.min([[side() for side in sides] for _ in range(repeats)], axis=0)


def flu_logs(path):
    counts = pd.read_csv(path, index_col=0)
    cpm = counts / counts.sum() * 1e6
    logs = np.log2(cpm[cpm.mean(axis=1) > 1] + 0.5)
    return logs.iloc[:, :20].set_axis(SHEET["id"], axis=1)


def simulated(genes):
    values = np.random.default_rng(0).normal(size=(genes, 20))
    return pd.DataFrame(values, [f"gene{j}" for j in range(genes)], SHEET["id"])


def against_limma(logs):
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "logs.csv"), Path(folder, "limma.R")
        logs.to_csv(data)
        script.write_text(LIMMA, encoding="utf-8")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(["Rscript", script, data], **pipes) as r:

            def limma():
                print(file=r.stdin, flush=True)
                return float(r.stdout.readline())

            return race(partial(timed, logs), limma)


def main(flu_counts):
    warnings.simplefilter("ignore", FusedWarning)
    matrix = simulated(20_000)
    plain = partial(timed, matrix)
    large = partial(timed, simulated(200_000))
    rows = {
        "Flu data / limma": (*against_limma(flu_logs(flu_counts)), 2),
        "200,000 / 20,000 genes": (*race(large, plain, repeats=5), 12),
    }
    for name, (x_cage, y_cage) in CAGES.items():
        tables = SHEET.assign(cage=x_cage), Y.assign(cage=y_cage)
        clustered = partial(timed, matrix, *tables, cluster="cage")
        rows[f"{name} / plain"] = (*race(clustered, plain, repeats=7), 5)
    for name, options in OTHERS.items():
        other = partial(timed, matrix, **options)
        rows[f"{name} / plain"] = (*race(other, plain, repeats=2), np.inf)
    table = pd.DataFrame(rows, ["seconds", "against", "target"]).T
    table.insert(2, "ratio", table["seconds"] / table["against"])
    print(table.round(3).to_string())
    return (table["ratio"] <= table["target"]).all()


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
