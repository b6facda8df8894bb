"""Which files are a regime's own, and so its author's to answer for."""

from rulesengine.compiler.model import Model
from rulesengine.language import syntax
from rulesengine.language.source import Author


def split_files(model: Model) -> tuple[tuple[syntax.File, ...], tuple[syntax.File, ...]]:
    """The files that the regime extends or takes from the shipped library, and its own."""
    *others, last = model.files
    base = last.header.base.text if last.header and last.header.base else None
    ends = (
        at
        for at, each in enumerate(others, 1)
        if f"/{each.source.name}".endswith(f"/{base}.regime")
    )
    inherited = others[: max(ends, default=0)]
    included = others[len(inherited) :]
    library = [each for each in included if each.source.author == Author.LIBRARY]
    return (*inherited, *library), (*(each for each in included if each not in library), last)
