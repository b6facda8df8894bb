"""The totals of a plan. Each is a rule of the library, read in the last period."""

from typing import NamedTuple


class Total(NamedTuple):
    label: str
    needs: str | None = None  # the fact without which a plan has no such total
    needs_written: str | None = None  # what a plan file calls that


TOTALS = {
    "npv": Total("NPV"),
    "future_value": Total("Future value"),
    "pre_tax_npv": Total("NPV before tax", "interest", "`interest`"),
    "owner_npv": Total("Owner's NPV", "owner.funding", "[owner]"),
}
