"""What ties plans to the library: the names that the compiler is told, and the kinds of fact."""

from rulesengine.compiler.model import Contract, Definition
from rulesengine.compiler.types import MONEY, RATE
from rulesengine.plans.plan import ITEM_LISTS
from rulesengine.plans.totals import TOTALS

CONTRACT = Contract(
    item_kinds=tuple(dict.fromkeys(ITEM_LISTS.values())),
    fact="horizon",
    totals=tuple(TOTALS),
    base="income_tax",
)


def is_count(definition: Definition) -> bool:
    """Whether it is a fact that counts periods or picks an option, and so shapes the plan."""
    is_measure = definition.type in (MONEY, RATE) or definition.yearly
    is_measure |= definition.local_name in ("life", "initial_units")
    return definition.is_fact and not is_measure


def stands_alone(fact: Definition) -> bool:
    """Whether a fact makes sense without the table of the plan that it belongs to."""
    return not (fact.item or fact.name.startswith(("horizon", "perpetuity.", "owner.")))


def is_plans_amount(definition: Definition) -> bool:
    """Whether it is a fact that the taxpayer would not have without the plan."""
    is_amount = definition.is_fact and definition.type == MONEY
    return is_amount and not definition.name.startswith(("other_income", "opening."))
