"""Run the built-in studies, and put their tables and figures into the manual.

    python docs/figures/refresh.py FOLDER [--only NAME ...] [--runs N] [--jobs N] [--overwrite]

FOLDER keeps the runs, so the command resumes. A table stands on any page between two comments,
`<!-- NAME -->` and `<!-- end -->`, where NAME is a built-in study. The prose around them is left
to a reader to check.
"""

import argparse
import math
import re
from pathlib import Path

import numpy as np
from PIL import Image

from radiopipe import metrics, run_study
from radiopipe.inputs import recognise
from radiopipe.study import builtin_studies

HERE = Path(__file__).parent
PAGES = [HERE.parents[1] / "README.md", *sorted(HERE.parent.glob("*.md"))]
PHASES = {"Before": slice(0, 30), "During": slice(30, 130), "After": slice(130, 180)}
PAPER = {  # RMSE in m, and ms per step
    "ap-prop as written (10)": ("0.428", "414"),
    "ap-prop as written (50)": ("0.157", "630"),
    "ap-prop as written (100)": ("0.142", "1313"),
    "ap-prop-smp as written": ("0.191", "352"),
}
EXTENTS = ("offset_distance", "offset_angle", "half_length", "half_width", "shell")


def table(header, rows):
    first, *rest = (f"| {' | '.join(row)} |" for row in [header, *rows])
    return "\n".join([first, "|---" * len(header) + "|", *rest])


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


def by_case(study):
    rows = [
        [
            f"`{label}`",
            *(
                f"{error(row)}, {row.lost_runs} lost"
                for row in study.summary
                if row.method == label
            ),
        ]
        for label in study.cases[0].methods
    ]
    return table(["Method", *(short(case.name) for case in study.cases)], rows)


def by_bandwidth(study):
    cells = {
        (case.point["bandwidth"], f"`{row.method}`, {case.group}"): f"{row.rmse:.3f}{lost(row)}"
        for case in study.cases
        for row in case.summary()
    }
    bandwidths, columns = (dict.fromkeys(each) for each in zip(*cells, strict=True))
    rows = [[each, *(cells.get((each, column), "") for column in columns)] for each in bandwidths]
    return table(["RMSE (m)", *columns], rows)


def by_row(summary, *titles):
    """A row per case and method, with those of the columns that say something."""
    titles = titles or ("RMSE (m)", "Lost runs", "In the ellipse", "Flagged, nobody there")
    columns = {
        title: cells
        for title in ("Case", "Method", *titles)
        for cells in [[COLUMNS[title](row) for row in summary]]
        if len(set(cells)) > 1 or (title in titles and "nan" not in cells[0])
    }
    rows = [
        ["" if "nan" in cell.split() else cell for cell in row]
        for row in zip(*columns.values(), strict=True)
    ]
    return table(list(columns), rows)


def rooms_won(study):
    return by_row(study.summary, "RMSE (m)", "Lost runs", "Rooms won", "In the ellipse")


def everyone(study):
    counted = [row for row in study.summary if "device" not in row.case]
    carried = [row for row in study.summary if "device" in row.case and "," not in row.method]
    scores = "GOSPA (m)", "Matched RMSE (m)", "Missed", "False", "Switches per run"
    millimetres = [[row.case, f"{1e3 * row.rmse:.1f}"] for row in carried]
    return f"{by_row(counted, *scores)}\n\n{table(['Case', 'Device RMSE (mm)'], millimetres)}"


def by_part(study):
    cells = {(row.method, row.case): f"{row.rmse:.3f}{lost(row)}" for row in study.summary}
    parts, cases = (dict.fromkeys(each) for each in zip(*cells, strict=True))
    return table(["RMSE (m)", *cases], [[p, *(cells[p, case] for case in cases)] for p in parts])


def usual(study):
    return by_row(study.summary)


def short(case):
    return case.replace("bandwidth = ", "")


def lost(row):
    return f", {row.lost_runs} lost" if row.lost_runs else ""


COLUMNS = {
    "Case": lambda row: short(row.case),
    "Method": lambda row: row.method,
    "RMSE (m)": error,
    "Lost runs": lambda row: str(row.lost_runs),
    "Rooms won": lambda row: str(row.best_runs),
    "In the ellipse": lambda row: f"{100 * row.coverage:.1f} %",
    "Flagged, nobody there": lambda row: f"{100 * row.flagged_empty:.1f} %",
    "GOSPA (m)": lambda row: f"{row.gospa:.3f}",
    "Matched RMSE (m)": lambda row: f"{row.matched_rmse:.3f}",
    "Missed": lambda row: f"{100 * row.missed:.1f} %",
    "False": lambda row: f"{100 * row.false_tracks:.1f} %",
    "Switches per run": lambda row: f"{row.switches:.2f}",
}
# A study's table, if it is not the usual one, and the names that its figures get here.
PAPERS_STUDIES = {
    "signals-3ghz": (by_phase, {"case-1-rmse": "rmse", "case-1-distribution": "distribution"}),
    "signals-500mhz": (by_phase, {"case-1-rmse": "rmse"}),
    "sample-count": (beside_the_paper, {}),
    "clutter-mean": (by_case, {}),
    "detections-500mhz": (by_phase, {"case-1-rmse": "rmse", "case-1-parameters": "parameters"}),
    "static-extent": (biases, {}),
}
LAYOUTS = {
    **PAPERS_STUDIES,
    "bandwidth": (by_bandwidth, {"sweep-1": "rmse"}),
    "robust-rooms": (rooms_won, {}),
    "people": (everyone, {}),
    "ablation": (by_part, {}),
}


def definition(name):
    """The paper's page leaves `robust` out, so its tables outlast any change to that method."""
    if name not in PAPERS_STUDIES:
        return name
    keys = recognise(name, "study").table
    return {
        **keys,
        "methods": [m for m in keys["methods"] if m not in ("robust", {"name": "robust"})],
    }


def shrink(source, target):
    with Image.open(source) as image:
        image.convert("RGB").quantize(256).save(target, optimize=True)


def marked(name):
    return re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)


def pages_of(name):
    return [page for page in PAGES if marked(name).search(page.read_text(encoding="utf-8"))]


def put(name, text):
    for page in pages_of(name):
        old = page.read_text(encoding="utf-8")
        page.write_text(marked(name).sub(lambda _: f"\n{text}\n\n", old, 1), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, help="fewer than a study states, for a first look")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--overwrite", action="store_true", help="after any change to the code")
    parser.add_argument("--only", nargs="+", choices=builtin_studies(), metavar="NAME")
    options = vars(parser.parse_args())
    folder, names = options.pop("folder"), options.pop("only")
    for name in names or filter(pages_of, builtin_studies()):
        tabulate, figures = LAYOUTS.get(name, (usual, {}))
        study = run_study(definition(name), folder / name, report=bool(figures), **options)
        runs = " or ".join(dict.fromkeys(str(row.runs) for row in study.summary))
        put(name, text := f"Simulated, {runs} runs.\n\n{tabulate(study)}")
        for plate, kind in figures.items():
            shrink(folder / name / "figures" / f"{plate}.png", HERE / f"{name}-{kind}.png")
        print(f"{name}, on {len(pages_of(name))} of the pages: {text}", flush=True)


if __name__ == "__main__":
    main()
