"""A study's report, and its figures as files."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from matplotlib.figure import Figure

from radiopipe.metrics import LOST_RMSE, MATCH_CUTOFF
from radiopipe.phrases import UNKNOWN, counted
from radiopipe.plots.style import save_figure
from radiopipe.report.page import Page
from radiopipe.study import figures
from radiopipe.study.figures import Lines
from radiopipe.study.results import ANGLES, CaseResult, StudyResult, Summary
from radiopipe.study.store import FIGURES, REPORT, Store

_MOST_CASES = 12  # whose own figures are drawn
_MOST_LINES = 8  # cases in one figure: the palette's size

_Columns = Mapping[str, Callable[[Summary], str]]
_ACCURACY: _Columns = {
    "RMSE (m)": lambda row: _metres(row.rmse),
    "95 % interval": lambda row: _interval(row),
    "Lost runs": lambda row: f"{row.lost_runs} of {row.runs}",
    "Median (m)": lambda row: _metres(row.median_error),
    "In ellipse (%)": lambda row: _percent(row.coverage),
    "Flagged lost (%)": lambda row: _percent(row.flagged),
    "ms per step": lambda row: f"{1e3 * row.seconds_per_step:.2f}",
}
_EVERYONE: _Columns = {
    "GOSPA (m)": lambda row: _metres(row.gospa),
    "Missed part (m)": lambda row: _metres(row.gospa_missed),
    "False part (m)": lambda row: _metres(row.gospa_false),
    "Matched RMSE (m)": lambda row: _metres(row.matched_rmse),
    "Missed (%)": lambda row: _percent(row.missed),
    "False (%)": lambda row: _percent(row.false_tracks),
    "Switches per run": lambda row: f"{row.switches:.2f}",
}


class _Plate(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None


def write_report(result: StudyResult, store: Store) -> None:
    """Write report.html, and each of its figures as PNG and PDF."""
    badge = "Simulated data" if result.simulated else ""
    page = Page(f"Study {result.name}", result.description, badge=badge)
    _add_summary(page, result)

    lines = figures.line_styles(result.cases)
    if len(result.cases) > 1:
        page.heading("The cases compared")
        _add_plates(page, store, _across_cases(result, lines))
    for number, case in enumerate(result.cases[:_MOST_CASES], 1):
        page.heading(case.name if len(result.cases) > 1 else "Errors and estimates")
        _add_plates(page, store, _of_case(case, number, lines))
        _add_biases(page, case)
    if len(result.cases) > _MOST_CASES:
        page.paragraph(f"Only the first {_MOST_CASES} cases are drawn; results.h5 has them all.")

    page.heading("Settings")
    page.listing(
        "Everything that the runs depend on", json.dumps(result.settings, indent=1, default=str)
    )
    with store.writing(REPORT) as path:
        page.write(path)


def _add_summary(page: Page, result: StudyResult) -> None:
    rows, several = result.summary, len(result.cases) > 1

    def table(rows: Sequence[Summary], columns: _Columns) -> None:
        names: _Columns = {"Case": attrgetter("case")} if several else {}
        every: _Columns = {**names, "Method": attrgetter("method"), **columns}
        page.table(list(every), [[cell(row) for cell in every.values()] for row in rows])

    best = min(rows, key=lambda row: math.inf if math.isnan(row.rmse) else row.rmse)
    page.paragraph(
        f"Over {counted(best.runs, 'run')}, the lowest average error is "
        f"{_metres(best.rmse)} m, with {best.method}{f' at {best.case}' * several}.",
        lead=True,
    )
    if lost := dict.fromkeys(row.method for row in rows if row.lost_runs):
        page.warning(
            f"With {', '.join(lost)}, some runs have an RMSE above {LOST_RMSE:g} m. "
            "They are counted in every figure here.",
            "Lost runs.",
        )
    table(rows, _ACCURACY)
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
        table(empty, {"Flagged while nobody is there (%)": lambda row: _percent(row.flagged_empty)})
    if crowded := [row for row in rows if math.isfinite(row.gospa)]:
        page.heading("Everyone")
        table(crowded, _EVERYONE)
        page.paragraph(
            f"A track within {MATCH_CUTOFF:g} m of a person's centre is matched to them. Missed "
            "people and false tracks are shares of the person-steps. The first table judges one "
            "person only."
        )


def _interval(row: Summary) -> str:
    return UNKNOWN if math.isnan(row.rmse_low) else f"{row.rmse_low:.3f} to {row.rmse_high:.3f}"


def _percent(share: float) -> str:
    return UNKNOWN if math.isnan(share) else f"{100 * share:.1f}"


def _metres(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:.3f}"


def _across_cases(result: StudyResult, lines: Lines) -> Iterator[_Plate]:
    """Yield the error against the first swept key, or else against the named cases."""
    key = next(iter(result.cases[0].point), None)
    curves: dict[str, dict[str, Sequence[Summary]]] = {}
    for case in result.cases:
        rest = [case.group, *(f"{k} = {v}" for k, v in case.point.items() if k != key)]
        held = ", ".join(filter(None, rest)) if key else ""
        rows = [row for row in result.summary if row.case == case.name]
        curves.setdefault(held, {})[case.point[key] if key else case.name] = rows
    for number, (held, curve) in enumerate(list(curves.items())[:_MOST_CASES], 1):
        yield _Plate(
            f"sweep-{number}",
            f"Error by {key or 'case'}{f', at {held}' * bool(held)}",
            "Bars are 95 % intervals, from resampling the runs.",
            figures.sweep_figure(key or "case", curve, lines),
        )
    for number, label in enumerate(lines if len(result.cases) <= _MOST_LINES else (), 1):
        yield _Plate(
            f"bias-{number}",
            f"Bias of {label}",
            "The absolute value of the mean, over the runs, of estimate minus truth.",
            figures.bias_figure(result.cases, label),
        )


def _of_case(case: CaseResult, number: int, lines: Lines) -> Iterator[_Plate]:
    yield _Plate(
        f"case-{number}-rmse",
        "Error over time",
        "The darker the shade, the more active links are blocked. The bounds count direct paths "
        "only: CRLB those of one step, P-CRLB also earlier ones, and P-CRLB* as if none were "
        "blocked.",
        figures.error_figure(case, lines),
    )
    yield _Plate(
        f"case-{number}-distribution",
        "Distribution of the error",
        "Over all runs and steps.",
        figures.distribution_figure(case, lines),
    )
    yield _Plate(
        f"case-{number}-parameters",
        "Offset and extent",
        "Lines are means over the runs, and bands hold 95 % of the runs.",
        figures.parameter_figure(case, lines),
    )


def _add_plates(page: Page, store: Store, plates: Iterator[_Plate]) -> None:
    for name, title, caption, figure in plates:
        if figure is None:
            continue
        page.figure(figure, caption, title=title)
        figure.set_layout_engine("none")  # the page has laid it out, which is most of the work
        for kind in ("png", "pdf"):
            with store.writing(f"{FIGURES}/{name}.{kind}") as path:
                save_figure(figure, path, kind, dpi=150)


def _add_biases(page: Page, case: CaseResult) -> None:
    rows = []
    for row in case.biases():
        if name := figures.PARAMETERS.get(row.parameter):
            angular = row.parameter in ANGLES
            bias, low, high = (
                f"{math.degrees(x):+.0f}" if angular else f"{x:+.3f}"
                for x in (row.bias, row.low, row.high)
            )
            rows.append(
                (row.method, f"{name} ({'°' if angular else 'm'})", bias, f"{low} to {high}")
            )
    if rows:
        page.table(("Method", "At the last step", "Bias", "95 % of the runs"), rows)
