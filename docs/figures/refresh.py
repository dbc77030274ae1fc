"""Run the built-in studies, and put their tables and figures into the manual.

    python docs/figures/refresh.py FOLDER [--runs N] [--jobs N] [--overwrite]

FOLDER keeps the runs, so the command resumes. Each table stands between two comments in a page,
`<!-- NAME -->` and `<!-- end -->`. The prose around them is left to a reader to check.
"""

import argparse
import math
import re
from pathlib import Path

import numpy as np
from PIL import Image

from radiopipe import metrics, run_study

HERE = Path(__file__).parent
PAGES = [HERE.parent / f"{name}.md" for name in ("paper-results", "bandwidth", "robust")]
PHASES = {"Before": slice(0, 30), "During": slice(30, 130), "After": slice(130, 180)}
PAPER = {  # RMSE in m, and ms per step
    "ap-prop (10)": ("0.428", "414"),
    "ap-prop (50)": ("0.157", "630"),
    "ap-prop (100)": ("0.142", "1313"),
    "ap-prop-smp": ("0.191", "352"),
}
EXTENTS = ("offset_distance", "offset_angle", "half_length", "half_width", "shell")


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def error(row):
    return f"{row.rmse:.3f} ({row.rmse_low:.3f} to {row.rmse_high:.3f})"


def by_phase(study):
    (case,) = study.cases

    def phases(values):
        return [f"{metrics.mean_rmse(values[:, steps]):.3f}" for steps in PHASES.values()]

    rows = [
        [f"`{row.method}`", error(row), str(row.lost_runs), *phases(method.error)]
        for row, method in zip(study.summary, case.methods.values(), strict=True)
    ]
    rows.append(["P-CRLB", "", "", *phases(case.bounds["pcrlb"])])
    return table(["Method", "RMSE (m)", "Lost runs", *PHASES], rows)


def beside_the_paper(study):
    rows = []
    for row in study.summary:
        rmse, time = PAPER.get(row.method, ("", ""))
        ours = f"{1e3 * row.seconds_per_step:.1f}"
        rows.append([f"`{row.method}`", error(row), rmse, str(row.lost_runs), ours, time])
    return table(["Method", "RMSE (m)", "Paper", "Lost runs", "ms per step", "Paper"], rows)


def biases(study):
    rows = []
    for label in study.cases[0].methods:
        for case in study.cases:
            bias = {row.parameter: row.bias for row in case.biases() if row.method == label}
            cells = [
                f"{math.degrees(value):+.0f}" if "angle" in name else f"{value:+.3f}"
                for name in EXTENTS
                for value in [bias.get(name, np.nan)]
            ]
            rows.append([f"`{label}`", case.name, *(cell.replace("+nan", "") for cell in cells)])
    header = ["Offset (m)", "Angle (°)", "Half-length (m)", "Half-width (m)", "Shell (m)"]
    return table(["Method", "Case", *header], rows)


def by_bandwidth(study):
    rows = [
        [
            case.point["bandwidth"],
            *(f"{error(row)}, {row.lost_runs} lost" for row in case.summary()),
        ]
        for case in study.cases
    ]
    return table(["Bandwidth", *(f"`{label}`" for label in study.cases[0].methods)], rows)


def with_coverage(study):
    rows = [
        [
            row.case.removeprefix("bandwidth = "),
            row.method,
            error(row),
            str(row.lost_runs),
            "" if "smoothed" in row.method else f"{100 * row.coverage:.1f} %",
        ]
        for row in study.summary
    ]
    return table(["Case", "Method", "RMSE (m)", "Lost runs", "Inside the 95 % ellipse"], rows)


def rooms_won(study):
    rows = [
        [
            f"`{row.method}`",
            error(row),
            str(row.lost_runs),
            str(row.best_runs),
            f"{100 * row.coverage:.1f} %",
        ]
        for row in study.summary
    ]
    return table(["Method", "RMSE (m)", "Lost runs", "Rooms won", "Inside the 95 % ellipse"], rows)


# Each study's table, and the names that its figures get here.
STUDIES = {
    "signals-3ghz": (by_phase, {"case-1-rmse": "rmse", "case-1-distribution": "distribution"}),
    "sample-count": (beside_the_paper, {"case-1-rmse": "rmse"}),
    "signals-500mhz": (by_phase, {"case-1-rmse": "rmse", "case-1-distribution": "distribution"}),
    "detections-500mhz": (
        by_phase,
        {
            "case-1-rmse": "rmse",
            "case-1-distribution": "distribution",
            "case-1-parameters": "parameters",
        },
    ),
    "static-extent": (biases, {"bias-1": "bias", "bias-2": "bias-told"}),
    "bandwidth": (by_bandwidth, {"sweep-1": "rmse"}),
    "robust-paper": (with_coverage, {}),
    "robust-lab": (with_coverage, {}),
    "robust-rooms": (rooms_won, {}),
    "ablation": (with_coverage, {}),
}


def shrink(source, target):
    with Image.open(source) as image:
        image.convert("RGB").quantize(256).save(target, optimize=True)


def put(name, text):
    marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in PAGES:
        old = page.read_text(encoding="utf-8")
        page.write_text(marked.sub(lambda _: f"\n{text}\n\n", old, count=1), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, help="fewer than a study states, for a first look")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--overwrite", action="store_true", help="after any change to the code")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    options = vars(parser.parse_args())
    folder, names = options.pop("folder"), options.pop("only")
    for name in names:
        tabulate, figures = STUDIES[name]
        study = run_study(name, folder / name, **options)
        put(name, f"Simulated, {study.summary[0].runs} runs.\n\n{tabulate(study)}")
        for plate, kind in figures.items():
            shrink(folder / name / "figures" / f"{plate}.png", HERE / f"{name}-{kind}.png")
        print(f"Refreshed {name}", flush=True)


if __name__ == "__main__":
    main()
