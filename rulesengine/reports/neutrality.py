"""The report of `neutrality`: each distortion with the plan file that shows it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from rulesengine.analysis.decisions.neutrality import Distortion, Neutrality
from rulesengine.reports.report import Block, Heading, Report, Table, Verbatim
from rulesengine.support import wording


def neutrality_report(neutrality: Neutrality) -> Report:
    findings = {"investment": neutrality.investment, "financing": neutrality.financing}
    blocks: list[Block] = []
    for kind, distortion in findings.items():
        verdict = "a distortion" if distortion else "no distortion found"
        blocks.append(Heading(f"{kind.capitalize()} under {neutrality.regime}: {verdict}"))
        if distortion:
            blocks += _shown(distortion)
    scope = (
        f"Tried {wording.counted(neutrality.plans_tried, 'generated plan')} of a "
        f"{neutrality.entity.replace('_', ' ')}, without an owner's tax."
    )
    blocks.append(scope if all(findings.values()) else f"{scope} This is a search, not a proof.")
    return Report(
        blocks=blocks,
        data=neutrality.to_dict(),
        records=[{"regime": neutrality.regime, **each} for each in neutrality._records()],
        notices=neutrality.notices,
    )


def _shown(distortion: Distortion) -> Iterator[Block]:
    plans = distortion.to_dict()["plans"]
    labels = ["Plan A", "Plan B"] if len(plans) > 1 else ["Plan"]
    yield distortion.description
    yield Table(
        [["", *labels]],
        [
            ["NPV before tax", *map(wording.money, distortion.pre_tax_npvs)],
            ["NPV after tax", *map(wording.money, distortion.npvs)],
        ],
    )
    for label, plan in zip(labels, plans, strict=True):
        yield Verbatim("\n".join([f"# {label}", *_assignments(plan)]))


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key} = {_toml(value)}" for key, value in table.items())


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value) if isinstance(value, str) else f"{value:.15g}"
