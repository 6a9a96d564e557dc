"""The HTML report: one file with no script, that fetches nothing."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from stream.report import charts, wording
from stream.report.advice import advice
from stream.report.figures import amount, number
from stream.report.study import Study
from stream.report.text import plain

_OPEN_COURSES = 2
"""The most trials whose charts all start unfolded. With more, only the first one's do."""


def render(studies: Sequence[Study]) -> str:
    templates = Environment(
        loader=PackageLoader("stream.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(plain=plain, number=number)
    templates.globals.update(frame=charts, assumptions=wording.ASSUMPTIONS)
    return templates.get_template("page.html").render(studies=[_view(study) for study in studies])


def _view(study: Study) -> dict[str, Any]:
    trials = [
        {
            "name": trial.name,
            "hindsight": trial.hindsight,
            "choice": wording.describe_choice(trial),
            "branch": trial.results[0].branch
            if trial.results[0].branch != trial.mechanism
            else None,
            "cells": wording.result_cells(study, trial),
            "bar": bar,
            "guarantee": wording.guarantee_cells(study, trial),
            "advice": advice(study, trial),
            "charts": charts.course(study, trial),
            "unfolded": place == 0 or len(study.trials) <= _OPEN_COURSES,
        }
        for place, (trial, bar) in enumerate(zip(study.trials, charts.bars(study), strict=True))
    ]
    return {
        "title": study.title,
        "runs": wording.describe_runs(study).capitalize(),
        "repeated": study.runs > 1,
        "has_opt": study.opt is not None,
        "facts": _facts(study),
        "campaign": wording.campaign_facts(study),
        "remarks": study.remarks,
        "trials": trials,
    }


def _facts(study: Study) -> dict[str, str]:
    facts = {
        "Agents": number(len(study.market.agents)),
        "Valuation": study.market.valuation,
        "Budget": amount(study.first.budget),
    }
    if study.opt:
        facts["OPT"] = wording.describe_opt(study.opt)
    if size := wording.describe_size(study):
        facts["Size of OPT"] = size
    return facts
