from typing import Annotated

import typer

from rulesengine.cli import options
from rulesengine.cli.output import FAILED, say
from rulesengine.language import locations
from rulesengine.language.formatter import format_regime
from rulesengine.language.locations import locate
from rulesengine.support.writing import write_atomically


def command(
    regimes: options.RegimesArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")
    ] = False,
) -> None:
    """Lay out regime files in the standard way."""
    paths = [locate(each, locations.search_folders()) for each in regimes]
    sources = {path: locations.read_source(path) for path in paths}
    texts = {path: format_regime(each.text, name=each.name) for path, each in sources.items()}
    changed = [path for path in sources if texts[path] != sources[path].text]
    for path in changed:
        if not check:
            write_atomically(path, texts[path])
        say(f"{sources[path].name}: {'not formatted' if check else 'formatted'}")
    if check and changed:
        raise typer.Exit(FAILED)
