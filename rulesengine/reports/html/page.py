"""Assembles the page. It holds its own style and script, and may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources

import rulesengine
from rulesengine.analysis.reform.diff import Diff
from rulesengine.analysis.uncertainty.simulation import Simulation
from rulesengine.evaluator.evaluation import Result
from rulesengine.reports.diff import diff_report
from rulesengine.reports.financial_plan import decimals_for
from rulesengine.reports.html import charts
from rulesengine.reports.html.blocks import Page, element, key_figures, section, split_at_headings
from rulesengine.reports.html.markup import Markup, tag
from rulesengine.reports.html.run_page import run_page
from rulesengine.reports.report import Block, Bullets, Heading, Report
from rulesengine.support import wording


def as_html(report: Report) -> str:
    """The page is ASCII, so that no encoding that it is saved or sent in can change it."""
    page = _page(report)
    style = _asset("page.css")
    script = _asset("explain.js") if page.is_interactive else None
    policy = (
        f"default-src 'none'; style-src {_allowed(style)}; script-src {_allowed(script)}; "
        "base-uri 'none'; form-action 'none'"
    )
    head = (
        Markup('<meta charset="utf-8">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", page.title),
        tag("style", style),
    )
    credit = f"Calculated with rulesengine {rulesengine.__version__}. For planning; not tax advice."
    content = (
        tag("h1", page.title),
        _warnings([each.text for each in report.notices]),
        page.sections,
    )
    body = tag("main", content, tag("footer", credit)), script and tag("script", script)
    document = tag("html", tag("head", head), tag("body", body), lang="en")
    return f"<!DOCTYPE html>\n{document}\n".encode("ascii", "xmlcharrefreplace").decode()


def _page(report: Report) -> Page:
    match report.subject:
        case [Result(), *_]:
            return run_page(report, report.subject)
        case [Simulation(), *_]:
            return _simulation_page(report, report.subject)
        case Diff():
            return _diff_page(report.subject)
    return _plain_page(report.blocks)


def _plain_page(blocks: Sequence[Block]) -> Page:
    title = "Report"
    if blocks and isinstance(blocks[0], Heading):
        title, blocks = blocks[0].text, blocks[1:]
    return Page(title, [section(each) for each in split_at_headings(blocks)])


def _simulation_page(report: Report, results: Sequence[Simulation]) -> Page:
    """Charts take the place of the later sections, which draw histograms in characters."""
    title, *figures = split_at_headings(report.blocks)[0]
    drawings = (charts.histogram(f"NPV under {each.regime}", each.npv) for each in results)
    return _plain_page([title, tag("div", drawings, class_="charts"), *figures])


def _diff_page(diff: Diff) -> Page:
    """A page has room for every change in the law, after what they are worth."""
    blocks = diff_report(diff, every_change=True).blocks
    if not (diff and diff.results):
        return _plain_page(blocks)
    (_, *law), (title, *value) = split_at_headings(blocks)
    (old, new), decimals = diff.results, decimals_for(diff.results)
    figures = [(f"NPV under {e.regime}", wording.money(e.npv, decimals)) for e in (old, new)]
    figures.append(("Change", f"{new.npv - old.npv:+z,.{decimals}f}"))
    lead: list[Block] = [title, key_figures(figures)]
    if felt := [(each.name, each.npv) for each in diff.attribution if each.npv]:
        lead.append(charts.waterfall("Change in the NPV, by provision", felt, decimals))
    return _plain_page([*lead, *value, Heading("Every change in the law"), *law])


def _warnings(warnings: Sequence[str]) -> Markup | None:
    if not warnings:
        return None
    content = tag("strong", "Please note"), element(Bullets(warnings))
    return tag("div", content, class_="warnings", role="note")


def _asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="ascii"))


def _allowed(source: str | None) -> str:
    """A policy's word for exactly this style or script, and no other."""
    if source is None:
        return "'none'"
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
