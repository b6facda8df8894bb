from typing import Annotated

import typer

from rulesengine.cli import options
from rulesengine.cli.output import FAILED, say
from rulesengine.language import locations
from rulesengine.language.formatter import format_regime
from rulesengine.language.locations import locate
from rulesengine.support.errors import RegimeError
from rulesengine.support.files import read_as_saved
from rulesengine.support.writing import write_atomically


def command(
    regimes: options.RegimesArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")
    ] = False,
) -> None:
    """Lay out regime files in the standard way."""
    paths = [locate(each, locations.search_folders()) for each in regimes]
    changed = {}
    for path in paths:
        text, encoding = read_as_saved(path, RegimeError)
        name = locations.read_source(path, text).name
        if (formatted := format_regime(text, name=name)) != text:
            changed[path] = name, formatted.encode(encoding)
    for path, (name, content) in changed.items():
        if not check:
            write_atomically(path, content)
        say(f"{name}: {'not formatted' if check else 'formatted'}")
    if check and changed:
        raise typer.Exit(FAILED)
