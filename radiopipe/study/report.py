"""A study's report, and its figures as files."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

from radiopipe.metrics import LOST_RMSE, MATCH_CUTOFF
from radiopipe.phrases import counted
from radiopipe.plots.style import save_figure
from radiopipe.report.page import Page
from radiopipe.study import results
from radiopipe.study.figures import MOST_CASES, PARAMETERS, Plate, Plates
from radiopipe.study.results import ANGLES, CaseResult, StudyResult, Summary
from radiopipe.study.store import FIGURES, REPORT, Store


def write_report(result: StudyResult, store: Store) -> None:
    """Write report.html, and each of its figures as PNG and PDF."""
    badge = "Simulated data" if result.simulated else ""
    page = Page(f"Study {result.name}", result.description, badge=badge)
    _add_summary(page, result)

    plates, several = Plates(result), len(result.cases) > 1
    if several:
        page.heading("The cases compared")
        _add_plates(page, store, plates.across_cases())
    for number, case in enumerate(result.cases[:MOST_CASES], 1):
        page.heading(case.name if several else "Errors and estimates")
        _add_plates(page, store, plates.of_case(number))
        _add_biases(page, case)
    if len(result.cases) > MOST_CASES:
        page.paragraph(f"Only the first {MOST_CASES} cases are drawn; results.h5 has them all.")

    page.heading("Settings")
    page.listing("Everything that the runs depend on", json.dumps(result.settings, indent=1))
    with store.writing(REPORT) as path:
        page.write(path)


def _add_summary(page: Page, result: StudyResult) -> None:
    rows, several = result.summary, len(result.cases) > 1

    def table(rows: Sequence[Summary], columns: Mapping[str, str]) -> None:
        header, *body = (line if several else line[1:] for line in results.cells(rows, columns))
        page.table(header, body)

    if scored := [row for row in rows if not math.isnan(row.rmse)]:
        best = min(scored, key=lambda row: row.rmse)
        page.paragraph(
            f"Over {counted(best.runs, 'run')}, the lowest average error is "
            f"{best.rmse:.3f} m, with {best.method}{f' at {best.case}' * several}.",
            lead=True,
        )
    if lost := dict.fromkeys(row.method for row in rows if row.lost_runs):
        page.warning(
            f"With {', '.join(lost)}, some runs have an RMSE above {LOST_RMSE:g} m. "
            "They are counted in every figure here.",
            "Lost runs.",
        )
    table(rows, results.ACCURACY)
    subject = "device" if all(case.of_device for case in result.cases) else "body's centre"
    if len({case.of_device for case in result.cases}) > 1:
        subject = "device or, without one, the body's centre"
    warm_up = max(case.warm_up for case in result.cases)
    page.paragraph(
        f"Errors are those of the {subject}. The RMSE is taken over the runs at each step, and "
        f"then averaged over the steps{f' after a warm-up of {warm_up:g} s' * bool(warm_up)}; its "
        "interval comes from resampling the runs. An honest tracker has the truth in its ellipse "
        "in 95 % of the steps. Times are processor times of tracking alone."
    )
    if empty := [row for row in rows if math.isfinite(row.flagged_empty)]:
        table(empty, {"Flagged while nobody is there": "{flagged_empty:.1%}"})
    if crowded := [row for row in rows if math.isfinite(row.gospa)]:
        page.heading("Everyone")
        table(crowded, results.EVERYONE)
        page.paragraph(
            f"A track within {MATCH_CUTOFF:g} m of a person's centre is matched to them. Missed "
            "people and false tracks are shares of the person-steps, and switches are per run. "
            "The first table judges one person only."
        )


def _add_plates(page: Page, store: Store, plates: Iterable[Plate]) -> None:
    for plate in (plate for plate in plates if plate.panels):
        page.figure(figure := plate.draw(), plate.caption, title=plate.title)
        figure.set_layout_engine("none")  # the page has laid it out, which is most of the work
        for kind in ("png", "pdf"):
            with store.writing(f"{FIGURES}/{plate.name}.{kind}") as path:
                save_figure(figure, path, kind, dpi=150)


def _add_biases(page: Page, case: CaseResult) -> None:
    rows = []
    for _, method, name, *values in case.biases():
        if name in PARAMETERS:
            bias, low, high = (
                f"{math.degrees(x):+.0f}" if name in ANGLES else f"{x:+.3f}" for x in values
            )
            rows.append((method, PARAMETERS[name], bias, f"{low} to {high}"))
    if rows:
        page.table(("Method", "At the last step", "Bias", "95 % of the runs"), rows)
