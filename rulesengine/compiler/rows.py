"""Puts the rows that a regime's files declare in the order of the table."""

from collections.abc import Mapping, Sequence

from rulesengine.compiler import types
from rulesengine.compiler.model import Definition, Row
from rulesengine.compiler.standing import Standing, hidden_name, standing_of
from rulesengine.compiler.symbols import Symbols
from rulesengine.language import syntax
from rulesengine.language.source import Faults
from rulesengine.support import wording


def gather_rows(
    files: Sequence[syntax.File],
    symbols: Symbols,
    definitions: Mapping[str, Definition],
    faults: Faults,
) -> tuple[Row, ...]:
    """Declaring a row again relabels or moves it."""
    plain = {n: each for n, each in definitions.items() if not (each.item or each.parameters)}
    showable = {n for n, each in plain.items() if each.type in types.NUMERIC | {types.UNKNOWN}}
    declared = []
    for row in (e for file in files for e in file.declarations if isinstance(e, syntax.Row)):
        standing = standing_of(f"row:{row.name.text}", row.span.source)
        rule = symbols.find(row.rule, ("",), standing) or row.rule.text
        if rule in showable | symbols.unreadable:
            declared.append((row, standing, rule))
        else:
            advice = "Name a rule with one number for each period; sum an item's rule first."
            remedy = wording.suggestion(rule, sorted(plain.keys() - {rule}), advice)
            faults.add(row.rule.span, f"`{rule}` cannot be a row", remedy)

    def is_taken(name: str, standing: Standing, rule: str) -> bool:
        rivals = (
            by for row, by, its_rule in declared if row.name.text == name and its_rule != rule
        )
        return symbols.claims.hide(name, standing) or any(map(standing.is_news_to, rivals))

    rows: list[Row] = []
    hidden: dict[tuple[str, int], str] = {}  # for the `before` of other shipped rows
    for row, standing, rule in declared:
        name = row.name.text
        if standing.is_gained and is_taken(name, standing, rule):
            name = hidden[row.name.text, standing.author] = hidden_name(name, standing)
        position = next((at for at, each in enumerate(rows) if each.name == name), len(rows))
        del rows[position : position + 1]
        if row.before:
            order = [each.name for each in rows]
            before = hidden.get((row.before.text, standing.author), row.before.text)
            if before in order:
                position = order.index(before)
            else:
                remedy = wording.suggestion(before, order)
                faults.add(row.before.span, f"there is no row `{before}`", remedy)
        rows.insert(position, Row(name, rule, row.label, row.optional))
    return tuple(rows)
