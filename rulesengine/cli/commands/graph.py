from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rulesengine.authoring.diagram import draw_graph
from rulesengine.cli import options
from rulesengine.cli.output import refuse_input, say
from rulesengine.support.writing import write_atomically


class Notation(StrEnum):
    MERMAID = "mermaid"
    DOT = "dot"


def command(
    regime: options.RegimeArgument,
    row: Annotated[
        str | None, typer.Option("--row", metavar="ROW", help="Only what this row or rule reads.")
    ] = None,
    depth: Annotated[int | None, typer.Option(metavar="N", help="Only so many steps away.")] = None,
    unfold: Annotated[bool, typer.Option("--unfold", help="Show the rules in mechanisms.")] = False,
    whole: Annotated[
        bool, typer.Option("--whole", help="Show the library's rules as well as your own.")
    ] = False,
    notation: Annotated[
        Notation | None,
        typer.Option("--format", case_sensitive=False, help="By default, mermaid."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            metavar="FILE",
            help="Write to this file. The suffixes .dot and .gv pick dot.",
        ),
    ] = None,
) -> None:
    """Write the graph of which rule reads which."""
    by_suffix = output is not None and output.suffix.lower() in (".dot", ".gv")
    is_dot = notation == Notation.DOT if notation else by_suffix
    text = draw_graph(
        regime,
        row=row,
        depth=depth,
        fold=not unfold,
        notation="dot" if is_dot else "mermaid",
        whole=whole,
    )
    if output:
        options.load_regimes([regime], None)  # notes the files that it is made of
        refuse_input(output)
        write_atomically(output, text)
    else:
        say(text, end="")
