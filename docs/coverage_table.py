"""Rewrites the coverage table of countries.md from the files in regimes/countries/."""

import re
from pathlib import Path

import rulesengine
from rulesengine.evaluator.regime import law_of

PAGE = Path(__file__).resolve().with_name("countries.md")
COUNTRIES = PAGE.parent.parent / "regimes" / "countries"

_HEADINGS = ("Regime", "Country", "Years", "Entities", "Asset classes", "Unverified values")
_TABLE = re.compile(r"^\| Regime \| Country \|.*\n(?:\|.*\n)*", re.MULTILINE)


def current_page() -> str:
    rows = [_HEADINGS, ("---",) * len(_HEADINGS), *map(_row, sorted(COUNTRIES.glob("*.regime")))]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    page, count = _TABLE.subn(lambda _: table, PAGE.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{PAGE}: it needs one table that starts with `| Regime | Country |`.")
    return page


def _row(path: Path) -> tuple[str, ...]:
    regime = rulesengine.load_regime(path)
    model = law_of(regime).model
    if model.about.years is None:
        raise SystemExit(f"{path}: it does not say which years it covers. Add `covers`.")
    first, last = model.about.years
    entities = model.about.covered_options.get("entity") or model.definitions["entity"].type.options
    classes = model.definitions["asset.class"].type.options
    covered = model.about.covered_options.get("asset.class", classes)
    missing = [each for each in classes if each not in covered]
    unverified = {each.source for each in rulesengine.law_in_force(regime) if each.unverified}
    return (
        f"`{path.stem}`",
        regime.title,
        f"{first} to {last}",
        ", ".join(entities).replace("_", " "),
        f"all but {', '.join(missing)}" if missing else "all",
        str(len(unverified)),
    )


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
