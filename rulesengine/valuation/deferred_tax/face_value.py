"""What a tax history saves or costs if all of it is used, undiscounted.

Each balance is run through the regime, because it may count for only some of the regime's taxes.
"""

import math

from rulesengine.evaluator.evaluation import evaluate_case
from rulesengine.valuation.deferred_tax.risky_firm import RiskyFirm, State
from rulesengine.valuation.taxpayer import Taxpayer

# Where losses may cancel only a share of the income, it takes more income to use them up.
_MULTIPLES_OF_A_LOSS = [2**power for power in range(8)]


def face_value(firm: RiskyFirm, state: State) -> float:
    return (
        _saved_by_losses(firm.taxpayer, state.losses)
        + _refunded_from_room(firm.taxpayer, state.carry_back_room, firm.keys.years)
        - _due_on_gain(firm, state.latent_gain)
    )


def _saved_by_losses(taxpayer: Taxpayer, losses: float) -> float:
    if not losses:
        return 0.0
    for multiple in _MULTIPLES_OF_A_LOSS:
        year = taxpayer.first_year_with(multiple * losses, opening={"losses": losses})
        if math.isclose(year.rows["loss_offset"].sum(), losses):
            break
    return taxpayer.tax_on(multiple * losses) - float(year.rows["tax"].sum())


def _refunded_from_room(taxpayer: Taxpayer, room: float, years: int) -> float:
    """Every year has a loss, as the law may cap what one year carries back."""
    if not room:
        return 0.0

    def tax(opening: dict[str, float]) -> float:
        case = taxpayer.ordinary_case(
            cash_flows=[-room] * years, discount_rate=0, interest=0, opening=opening
        )
        return float(evaluate_case(case).rows["tax"].sum())

    return tax({}) - tax({"carry_back_room": room})


def _due_on_gain(firm: RiskyFirm, gain: float) -> float:
    """In one year of a firm that has nothing else, by the rules that give the gain's value."""
    if not gain:
        return 0.0

    def tax(state: State) -> float:
        return float(firm.taxpayer.evaluate(firm.plan(state, years=1)).rows["tax"].sum())

    return tax(State(assets=0, latent_gain=gain)) - tax(State(assets=0))
