"""Applies a formula to each vintage of a ledger: it is lowered once, and then copied."""

from collections.abc import Callable, Mapping

from rulesengine.linker.builder import Builder
from rulesengine.linker.program import SHIFTS


def placeholder(builder: Builder, field: str) -> int:
    """Stands for a field such as `vintage.used` until the formula is copied."""
    return builder.leaf("missing", f"vintage.{field}", steady=False)


def copied(
    root: int, fields: Mapping[str, int], then: Callable[[int], int], builder: Builder
) -> int:
    """`root` with the vintage's values for the placeholders, and all else as it was `then`."""
    vintage = {placeholder(builder, name): node for name, node in fields.items()}
    earliest, seen, pending = min(vintage, default=root), set(), [root]
    while pending:
        node = pending.pop()
        if node > earliest and node not in seen and builder.nodes[node].operation not in SHIFTS:
            seen.add(node)
            pending += builder.nodes[node].operands
    copies = dict(vintage)

    def copy(node: int) -> int:
        return copies[node] if node in copies else then(node)

    for node in sorted(seen):
        operation, operands, _, _ = builder.nodes[node]
        if any(each in copies for each in operands):
            copies[node] = builder.apply(operation, *map(copy, operands))
    return copy(root)
