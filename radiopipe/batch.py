"""Many walks of one campaign: a run for each folder of data, one table and one report."""

import os
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from channel import InputError
from channel.arrays import Floats
from channel.errors import naming
from measurements.campaign.settings import Campaign
from radiopipe import metrics, pipeline
from radiopipe.exports import write_csv
from radiopipe.inputs import recognise
from radiopipe.inspection import warnings_of
from radiopipe.output import check_output, writing
from radiopipe.phrases import UNKNOWN, aligned, counted
from radiopipe.recording import Recording
from radiopipe.recording.readings import subject_of
from radiopipe.report.page import Page
from radiopipe.stages import Detecting, Tracking

TABLE_NAME = "summary.csv"
_POOLED = "(pooled)"


class Walk(NamedTuple):
    """What is kept of one run, or why it failed.

    Attributes:
        steps: (5, T): whether the track is lost, the error that it expects, its error, whether
            the truth is in its ellipse, and the smoothed error. NaN where unknown.
    """

    name: str
    steps: Floats = np.empty((5, 0))
    warnings: Sequence[str] = ()
    failure: str = ""

    @staticmethod
    def of(name: str, recording: Recording) -> "Walk":
        seen, lost = subject_of(recording), getattr(recording.track, "lost", np.nan)
        inside = metrics.within_ellipse(seen.estimate, seen.covariance, seen.truth)
        steps = np.broadcast_arrays(lost, seen.uncertainty, seen.error, inside, seen.smoothed_error)
        return Walk(name, np.array(steps, float), warnings_of(recording))

    def row(self) -> dict[str, Any]:
        """Return its line of the table, in metres and shares."""
        lost, expected, error, inside, smoothed = self.steps
        known = error[~np.isnan(error)]
        figures = {
            "lost": metrics.known_mean(lost),
            "expected_rmse": metrics.rmse(expected[lost != 1]),
            "rmse": metrics.rmse(error),
            "mean_error": metrics.known_mean(error),
            "error_95": np.percentile(known, 95) if known.size else np.nan,
            "in_ellipse": metrics.known_mean(inside),
            "smoothed_rmse": metrics.rmse(smoothed),
        }
        numbers = {name: float(value) for name, value in figures.items()}
        return {"walk": self.name, "steps": len(lost), **numbers, "warnings": len(self.warnings)}


class Batch:
    """Checks the campaign, the `options` of `pipeline.run` and all outputs before any work."""

    def __init__(
        self,
        campaign: str,
        folders: Sequence[str],
        output: Path,
        options: Mapping[str, Any],
        overwrite: bool,
    ) -> None:
        self._campaign = recognise(campaign, "campaign")
        self._output, self._options, self._overwrite = output, options, overwrite
        with naming(campaign):
            settings = Campaign.of(self._campaign.table)
            paths = [path for source in settings.sources.values() for path in source.path]
            if all(Path(path).is_absolute() or path.startswith("~") for path in paths):
                raise InputError(
                    "the paths of its sources are absolute, so every walk would read the same "
                    "files; write them as they are named within each folder"
                )
        self._simulated = settings.simulated
        Detecting.of(options["jobs"], **options["detect"])
        Tracking.of(seed=options["seed"] or 0, **options["track"])
        places = [Path(os.path.abspath(folder)) for folder in folders]  # noqa: PTH100 (keeps links)
        common = os.path.commonpath([place.parent for place in places])
        names = [place.relative_to(common).as_posix() for place in places]
        self._folders = dict(zip(names, folders, strict=True))
        reports = [output / name / pipeline.REPORT_NAME for name in ("", *names)]
        for path in (output / TABLE_NAME, *reports):
            check_output(path, overwrite=overwrite, inputs=[campaign])
        self.done: list[Walk] = []

    def run(self) -> Iterator[Walk]:
        """Yield each walk when it is done. Then write the table and the report."""
        for name, folder in self._folders.items():
            options = {**self._options, "data": folder, "overwrite": self._overwrite}
            try:
                walk = Walk.of(name, pipeline.run(self._campaign, self._output / name, **options))
            except InputError as error:
                walk = Walk(name, failure=str(error))
            except Exception as error:  # Whatever one walk does, the others are still wanted.
                cure = "'radiopipe run' on this folder alone shows where"
                walk = Walk(name, failure=f"{error!r}; {cure}")
            self.done.append(walk)
            yield walk
        label = {"simulated": int(self._simulated)}
        rows = [walk.row() | {"failure": walk.failure} | label for walk in self._with_pooled()]
        with writing(self._output / TABLE_NAME, overwrite=self._overwrite) as path:
            write_csv(path, rows[0], (row.values() for row in rows), ".6g")
        with writing(self._output / pipeline.REPORT_NAME, overwrite=self._overwrite) as path:
            self._page().write(path)

    def table(self) -> str:
        """Return the table as text."""
        return "Simulated data\n" * self._simulated + aligned(self._cells())

    def _with_pooled(self) -> list[Walk]:
        steps = np.hstack([walk.steps for walk in self.done])
        return [*self.done, Walk(_POOLED, steps, [w for walk in self.done for w in walk.warnings])]

    def _cells(self) -> list[list[str]]:
        """Return the titles and the rows, without the columns that no walk has."""
        rows = [walk.row() for walk in self._with_pooled()]
        titles = [title for title, pooled in rows[-1].items() if _spell(pooled) != UNKNOWN]
        for row, walk in zip(rows, self.done, strict=False):
            row["warnings"] = "failed" if walk.failure else row["warnings"]
        return [titles, *([_spell(row[title]) for title in titles] for row in rows)]

    def _page(self) -> Page:
        failed = sum(bool(walk.failure) for walk in self.done)
        size = f"{counted(len(self.done), 'walk')}, of which {failed or 'none'} failed"
        page = Page(
            f"Walks of {self._campaign.name}", size, badge="Simulated data" * self._simulated
        )
        titles, *rows = self._cells()
        page.table(titles, rows)
        page.paragraph(
            "Errors are in metres; “lost” and “in_ellipse” are shares of the steps. "
            "The last row takes the steps of all walks together."
        )
        for walk in self.done:
            if walk.failure:
                page.warning(walk.failure, f"{walk.name} failed")
                continue
            link = quote(os.fsencode(f"{walk.name}/{pipeline.REPORT_NAME}"))
            page.markup(f'<p><a href="{link}">Report of {escape(walk.name)}</a></p>')
            for warning in walk.warnings:
                page.warning(warning)
        return page


def _spell(value: object) -> str:
    if isinstance(value, float):
        return UNKNOWN if np.isnan(value) else f"{value:.3f}"
    return str(value)
