from typing import Annotated

import typer

from rulesengine.authoring.coverage import unreached_rules
from rulesengine.authoring.examples import ExampleOutcome, run_examples
from rulesengine.cli import options
from rulesengine.cli.output import FAILED, complain, say, warn


def command(
    regimes: options.RegimesArgument,
    coverage: Annotated[
        bool,
        typer.Option("--coverage", help="List the rules and branches that no example reaches."),
    ] = False,
) -> None:
    """Run the examples in regime files."""
    outcomes: list[ExampleOutcome] = []
    for reference in regimes:
        if not (own := run_examples(reference)):
            warn(f"{reference} has no examples.")
        for outcome in own:
            say(f"{'ok  ' if outcome.passed else 'FAIL'} {reference}: {outcome.title}")
            for failure in outcome.failures:
                say(failure)
            for warning in outcome.warnings:
                complain(warning)
        for place in unreached_rules(reference) if coverage else ():
            say(f"not reached: {place}")
        outcomes += own
    passed = sum(outcome.passed for outcome in outcomes)
    say(f"{passed} passed, {len(outcomes) - passed} failed")
    if passed < len(outcomes):
        raise typer.Exit(FAILED)
