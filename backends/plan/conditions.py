"""Turns formulas into terms over the device's memory, shallow and small enough for any reader."""

from collections import Counter
from collections.abc import Mapping, Sequence

from .formulas import Formula, Node, Ordering, bottom_up
from .memory import Memory
from .steps import BitExpr, Compare, Connect, Not, Read, Step, Store

MAX_DEPTH = 128
"""A deeper term is cut with a variable: Qiskit visits expressions by recursion."""

MAX_REPEATED = 2_000
"""How many leaves the repeats of shared terms may add before those terms get variables."""

MAX_WORD = 64
"""The widest register that is compared as a number. Simulators and controllers use words."""

MAX_PADDED = 32
"""The widest register whose comparison stands for a test of a few of its bits."""


def negated(term: BitExpr) -> BitExpr:
    if isinstance(term, bool):
        return not term
    if isinstance(term, Compare) and term.predicate in ("eq", "ne"):
        return term._replace(predicate="ne" if term.predicate == "eq" else "eq")
    return term.term if isinstance(term, Not) else Not(term)


def bit_by_bit(term: Compare, members: Sequence[int]) -> BitExpr:
    """An "eq" or "ne" of the register with these members, without reading it as a number."""
    reads = [Read(bit) if term.value >> i & 1 else Not(Read(bit)) for i, bit in enumerate(members)]
    equal = Connect("and", tuple(reads))
    return equal if term.predicate == "eq" else Not(equal)


class Registers:
    """The registers that may be compared as a whole, found by their bits."""

    def __init__(self, registers: Mapping[str, tuple[int, ...]]) -> None:
        self.members = registers
        self.holding: dict[int, list[str]] = {}
        for name, members in registers.items():
            for clbit in members:
                self.holding.setdefault(clbit, []).append(name)


class Conditions:
    """`lost` gathers the atoms that were needed when no place held them any more."""

    def __init__(self, memory: Memory, registers: Registers) -> None:
        self.memory = memory
        self.registers = registers
        self.lost: set[Node] = set()

    def term(self, formula: Formula, out: list[Step[BitExpr]]) -> BitExpr:
        """`formula` as the device can read it, after any stores that this appends to `out`."""
        if isinstance(formula, bool):
            return formula
        if (leaf := self._leaf(formula)) is not None:
            return leaf
        terms: dict[Node, BitExpr] = {}
        uses: Counter[Node] = Counter()

        def operands(node: Node) -> Sequence[Node]:
            if (leaf := self._leaf(node)) is not None:
                terms[node] = leaf
                return ()
            uses.update(node.operands)
            return node.operands

        inner = [node for node in bottom_up(formula, operands) if node not in terms]
        share = _blows_up(inner, uses)
        parts = _flattened(inner, uses)
        depths: dict[Node, int] = {}
        for node, members in parts.items():
            term = self._combine(node.operator, [terms[member] for member in members])
            depth = max(depths.get(member, 0) for member in members)
            depth += max(1, (len(members) - 1).bit_length())
            if node is not formula and (depth >= MAX_DEPTH or (share and uses[node] > 1)):
                place = self.memory.new_variable()
                out.append(Store(place, term))
                self.memory.write(place, node)
                term, depth = Read(place), 0
            terms[node], depths[node] = term, depth
        return terms[formula]

    def _leaf(self, node: Node) -> BitExpr | None:
        if (place := self.memory.place_of(node)) is not None:
            return Read(place)
        if not node.operands:
            self.lost.add(node)
            return Read(self.memory.new_variable())
        return self._ordering(node) if isinstance(node, Ordering) else None

    def _ordering(self, node: Ordering) -> BitExpr | None:
        """`register < value`, if a register holds exactly the bits compared."""
        first = next(bit for bit in node.bits if isinstance(bit, Node))
        place = self.memory.place_of(first)
        if place is None or len(node.bits) > MAX_WORD:
            return None
        for name in self.registers.holding.get(place, ()):
            if tuple(self.memory.contents[i] for i in self.registers.members[name]) == node.bits:
                return Compare(name, node.predicate, node.value)
        return None

    def _combine(self, operator: str, terms: list[BitExpr]) -> BitExpr:
        if operator == "not":
            return negated(terms[0])
        if operator == "ordering":
            return terms[0]
        if operator == "and" and (equality := self._equality(terms)) is not None:
            return equality
        return Connect(operator, tuple(terms))

    def _equality(self, terms: list[BitExpr]) -> BitExpr | None:
        """`register == value`, if the terms fix those of its bits that are not constant."""
        wanted: dict[int, bool] = {}
        for term in terms:
            read = term.term if isinstance(term, Not) else term
            if not isinstance(read, Read) or read.place in wanted:
                return None
            wanted[read.place] = read is term
        for name in self.registers.holding.get(next(iter(wanted)), ()):
            members = self.registers.members[name]
            if len(members) > max(MAX_PADDED, len(wanted)):
                continue
            bits = [wanted.get(clbit, self.memory.contents[clbit]) for clbit in members]
            if all(isinstance(bit, bool) for bit in bits) and not wanted.keys() - members:
                return Compare(name, "eq", sum(1 << i for i, bit in enumerate(bits) if bit))
        return None


def _blows_up(inner: Sequence[Node], uses: Counter[Node]) -> bool:
    """Whether the formula is much larger as a tree than with its sharing."""
    limit = 4 * uses.total() + MAX_REPEATED
    sizes: dict[Node, int] = {}
    for node in inner:
        sizes[node] = sum(sizes.get(operand, 1) for operand in node.operands)
        if sizes[node] > limit:
            return True
    return False


def _flattened(inner: Sequence[Node], uses: Counter[Node]) -> dict[Node, list[Node]]:
    """Each node's operands, bottom up, with chains of one operator made into one node."""
    parts: dict[Node, list[Node]] = {}
    for node in inner:
        members: list[Node] = []
        for operand in node.operands:
            chained = operand.operator == node.operator and len(node.operands) > 1
            if not (chained and uses[operand] == 1 and operand in parts):
                members.append(operand)
            elif len(more := parts.pop(operand)) > len(members):
                more[:0] = members
                members = more
            else:
                members += more
        parts[node] = members
    return parts
