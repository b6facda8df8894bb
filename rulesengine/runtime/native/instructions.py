"""Each operation of a program as LLVM instructions on a vector of scenarios. No fast-math."""

import math
import struct
from collections.abc import Sequence

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "olt", "at_most": "ole", "equal": "oeq"}
_EXTREMES = {"min": ("olt", "minimum"), "max": ("ogt", "maximum")}


class Assembler:
    """Collects the lines of a function, naming each value."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = f"<{width} x double>"
        self.mask = f"<{width} x i1>"
        self.bytes = f"<{width} x i8>"
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._masks: dict[str, str] = {}  # flags that came from a comparison, as bits
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"%v{self._names}"

    def do(self, instruction: str) -> None:
        self.lines.append(f"  {instruction}")

    def let(self, instruction: str) -> str:
        self.do(f"{(name := self.name())} = {instruction}")
        return name

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")

    def constant(self, value: float) -> str:
        bits = struct.pack(">d", value).hex()
        return f"<{', '.join([f'double 0x{bits}'] * self.width)}>"

    def splat(self, scalar: str) -> str:
        first = self.let(f"insertelement {self.vector} undef, double {scalar}, i32 0")
        lanes = f"<{self.width} x i32> zeroinitializer"
        return self.let(f"shufflevector {self.vector} {first}, {self.vector} undef, {lanes}")

    def offset(self, address: str, size: str | int, count: str | int = 1) -> str:
        """`count` times `size` bytes past an address."""
        distance = self.let(f"mul i64 {size}, {count}")
        return self.let(f"getelementptr i8, ptr {address}, i64 {distance}")

    def load(self, address: str) -> str:
        return self.let(f"load {self.vector}, ptr {address}, align 8")

    def store(self, value: str, address: str) -> None:
        self.do(f"store {self.vector} {value}, ptr {address}, align 8")

    def compare(self, predicate: str, left: str, right: str) -> str:
        return self.let(f"fcmp {predicate} {self.vector} {left}, {right}")

    def blend(self, mask: str, then: str, otherwise: str) -> str:
        return self.let(
            f"select {self.mask} {mask}, {self.vector} {then}, {self.vector} {otherwise}"
        )

    def intrinsic(self, name: str, *operands: str) -> str:
        function = f"{self.vector} @llvm.{name}.v{self.width}f64"
        self.declarations.add(f"declare {function}({', '.join([self.vector] * len(operands))})")
        return self.let(f"call {function}({', '.join(f'{self.vector} {e}' for e in operands)})")

    def is_true(self, flag: str) -> str:
        """The lanes in which a flag is not 0."""
        return self._masks.get(flag) or self.compare("une", flag, "zeroinitializer")

    def is_one(self, flag: str) -> str:
        """The lanes in which a flag holds. Unlike `is_true`, it leaves out NaN."""
        return self._masks.get(flag) or self.compare("oeq", flag, self.constant(1.0))

    def load_bytes(self, address: str) -> str:
        return self.let(f"load {self.bytes}, ptr {address}, align 1")

    def store_bytes(self, value: str, address: str) -> None:
        self.do(f"store {self.bytes} {value}, ptr {address}, align 1")

    def mark(self, mask: str, address: str) -> None:
        """Sets the byte of each lane in the mask to 1."""
        ones = self.let(f"zext {self.mask} {mask} to {self.bytes}")
        self.store_bytes(self.let(f"or {self.bytes} {self.load_bytes(address)}, {ones}"), address)

    def apply(self, operation: str, operands: Sequence[str], may_be_nan: Sequence[bool]) -> str:
        """As `operations.ELEMENTWISE` states it."""
        if operation == "floor":
            return self.intrinsic("floor", *operands)
        if operation == "select":
            chosen = self.blend(self.is_true(operands[0]), *operands[1:])
            return self._spread_nan(chosen, operands[0], operands[0]) if may_be_nan[0] else chosen
        left, right = operands
        if operation in _ARITHMETIC:
            return self.let(f"{_ARITHMETIC[operation]} {self.vector} {left}, {right}")
        if operation in _EXTREMES:
            predicate, careful = _EXTREMES[operation]
            if any(may_be_nan):
                return self.intrinsic(careful, left, right)
            return self.blend(self.compare(predicate, left, right), left, right)
        if operation == "power":
            at_zero = self.compare("oeq", left, "zeroinitializer")
            inverts = self.compare("olt", right, "zeroinitializer")
            undefined = self.let(f"and {self.mask} {at_zero}, {inverts}")
            power = self.blend(
                undefined, self.constant(math.nan), self.intrinsic("pow", left, right)
            )
            return self._spread_nan(power, left, right)
        mask = self.compare(_COMPARISONS[operation], left, right)
        flag = self.blend(mask, self.constant(1), "zeroinitializer")
        self._masks[flag] = mask
        return self._spread_nan(flag, left, right) if any(may_be_nan) else flag

    def zero_as_nan(self, divisor: str) -> str:
        is_zero = self.compare("oeq", divisor, "zeroinitializer")
        return self.blend(is_zero, self.constant(math.nan), divisor)

    def _spread_nan(self, value: str, left: str, right: str) -> str:
        return self.blend(self.compare("uno", left, right), self.constant(math.nan), value)
