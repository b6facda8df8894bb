"""Finds the cells in a sheet's hidden rows and columns, which openpyxl drops when it streams."""

import re
from collections.abc import Iterable

from rulesengine.plans.tables.cells import Cell, Line

_TAG = re.compile(rb"<(?:\w{1,20}:)?(row|col)(?=[\s/>])([^<>]*)")
_ATTRIBUTE = re.compile(rb"""\s(r|min|max|hidden|ht|width)\s*=\s*["']([^"']*)""")
_LAST_COLUMN = 16_384


def hidden_cells(sheet_xml: bytes, lines: Iterable[Line]) -> frozenset[Cell]:
    rows, row = set(), 0
    columns = 0  # a bit for each
    for tag in _TAG.finditer(sheet_xml):
        keys = dict(_ATTRIBUTE.findall(tag[2]))
        size = keys.get(b"ht", keys.get(b"width"))
        is_hidden = keys.get(b"hidden") in (b"1", b"true") or size in (b"0", b"0.0")
        if tag[1] == b"row":
            row = int(float(keys.get(b"r", row + 1)))
            if is_hidden:
                rows.add(row)
        elif is_hidden:
            low = int(keys.get(b"min", 1))
            high = min(int(keys.get(b"max", low)), _LAST_COLUMN)
            columns |= (2 << high) - (1 << low) if low <= high else 0
    cells = (cell for line in lines for cell in line.values())
    return frozenset(cell for cell in cells if cell.row in rows or columns >> cell.column & 1)
