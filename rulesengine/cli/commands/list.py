from rulesengine.cli import options
from rulesengine.cli.output import emit
from rulesengine.evaluator.catalogue import list_regimes
from rulesengine.language import locations
from rulesengine.plans import files_read
from rulesengine.reports.catalogue import list_report


def command(format_name: options.FormatOption = None, output: options.OutputOption = None) -> None:
    """List the shipped regimes and those in RULESENGINE_PATH."""
    files_read.note(*locations.references(locations.search_folders()).values())
    emit(list_report(list_regimes()), format_name, output)
