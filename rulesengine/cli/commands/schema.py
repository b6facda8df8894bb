import json
from pathlib import Path
from typing import Annotated

import typer

from rulesengine.cli.output import say
from rulesengine.plans.schema import plan_schema
from rulesengine.support.writing import write_atomically


def command(
    output: Annotated[
        Path | None, typer.Option("--output", metavar="FILE", help="Write to this file.")
    ] = None,
) -> None:
    """Print the JSON Schema of plan files, for editors and other programs."""
    text = json.dumps(plan_schema(), indent=2)
    if output is None:
        say(text)
    else:
        write_atomically(output, f"{text}\n")
