"""Monte Carlo studies: methods compared over many runs. See docs/studies.md."""

from radiopipe.study.plan import builtin_studies
from radiopipe.study.results import CaseResult, MethodResult, StudyResult, Summary
from radiopipe.study.results_file import load_study
from radiopipe.study.runner import run_study

__all__ = [
    "CaseResult",
    "MethodResult",
    "StudyResult",
    "Summary",
    "builtin_studies",
    "load_study",
    "run_study",
]
