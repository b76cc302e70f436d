"""A function's control-flow graph, with its blocks in the order in which they are read."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...dialects.errors import PcmError, Place
from .syntax import Instruction, Line, Module, Parser
from .values import Slot


@dataclass(eq=False)
class Block:
    phis: list[Instruction] = field(default_factory=list)
    body: list[tuple[Instruction, Line]] = field(default_factory=list)
    """The other instructions. The last is the terminator."""
    label: str = ""
    loop_end: int | None = None
    """For a loop's header, the number of the first block after the loop."""

    @property
    def successors(self) -> list[str]:
        return self.body[-1][0].labels


class Function:
    """
    The blocks are numbered so that each loop is contiguous, and only its back edges go backwards.

    The phis of block n are at the position 2n, and its other instructions at 2n + 1.
    """

    def __init__(self, name: str, module: Module, file: str, source: list[Line]) -> None:
        """`source` has the function's lines as the file spells them, if it is text."""
        self.name, self._file = name, file
        self._registers: dict[str, Slot] = {}
        head, *lines = module.bodies[name]
        self._source = dict(_paired(lines, source[1:]))
        self.parameters = [self._register(p) for p in Parser(head.text, module).parameters()]
        self.returned = self._register("ret")
        if not lines[0].is_label:  # The entry block has the first free number.
            number = sum(parameter[1:].isdigit() for parameter in self._registers)
            lines.insert(0, Line(f"%{number}", 0, True))
        self.blocks = self._ordered(self._parsed(lines, module))
        self.numbers = {block.label: number for number, block in enumerate(self.blocks)}
        self.end = len(self.blocks)
        self._find_live_ranges()

    def _register(self, name: str) -> Slot:
        if name not in self._registers:
            self._registers[name] = Slot()
            self._registers[name].function = self.name
        return self._registers[name]

    def place(self, line: Line) -> Place | None:
        if (source := self._source.get(line.number)) is None:
            return None
        return Place(self._file, source.number, len(source.text) - len(source.text.lstrip()) + 1)

    def located(self, error: PcmError, line: Line) -> PcmError:
        """The error, with the function and the instruction that caused it, unless it has one."""
        if error.place is not None:
            return error
        if (place := self.place(line)) is None:
            return PcmError(
                f"in {self.name}: {error.cause}\n  {line.text.strip()[:160]}", self._file
            )
        return PcmError(f"in {self.name}: {error.cause}", place, self._source[line.number].text)

    def _parsed(self, lines: list[Line], module: Module) -> dict[str, Block]:
        blocks: dict[str, Block] = {}
        parsed: dict[str, Instruction] = {}
        block = Block()
        for line in lines:
            if line.is_label:
                block = blocks[line.text] = Block(label=line.text)
                continue
            if (item := parsed.get(line.text)) is None:
                try:
                    item = parsed[line.text] = Parser(line.text, module).instruction(self._register)
                except PcmError as error:
                    raise self.located(error, line) from None
            if item.opcode == "phi":
                block.phis.append(item)
            else:
                block.body.append((item, line))
        return blocks

    def _ordered(self, blocks: dict[str, Block]) -> list[Block]:
        """Sort the reachable blocks by their natural loops, and then in reverse postorder."""
        order = _postorder(blocks)[::-1]
        rank = {block: number for number, block in enumerate(order)}
        predecessors: dict[Block, list[Block]] = {block: [] for block in order}
        for block in order:
            for label in block.successors:
                predecessors[blocks[label]].append(block)
        headers: dict[Block, list[int]] = {block: [] for block in order}
        sizes: dict[Block, int] = {}
        for header in order:
            pending = [block for block in predecessors[header] if rank[block] >= rank[header]]
            loop = {header} if pending else set()
            while pending:
                if rank[block := pending.pop()] < rank[header]:
                    cause = "control flow cannot be structured, since this loop has two entries"
                    raise self.located(PcmError(cause), header.body[0][1])
                if block not in loop:
                    loop.add(block)
                    pending += predecessors[block]
            for block in loop:
                headers[block].append(rank[header])
            sizes[header] = len(loop)
        order.sort(key=lambda block: (*headers[block], rank[block]))
        for number, block in enumerate(order):
            block.loop_end = number + sizes[block] if sizes[block] else None
        return order

    def _find_live_ranges(self) -> None:
        for number, block in enumerate(self.blocks):
            for item in (*block.phis, *[item for item, _ in block.body]):
                if item.result is not None:
                    item.result.first = 2 * number + (item.opcode != "phi")
                for index, operand in enumerate(item.operands):
                    user = (
                        self.numbers.get(item.labels[index], 0) if item.opcode == "phi" else number
                    )
                    operand.last = max(operand.last, 2 * user + 1)
        self.returned.first = self.returned.last = 2 * self.end

    def is_live(self, slot: Slot, number: int) -> bool:
        """Whether a slot that has just been written may be read from the start of a block on."""
        if slot.function is None:
            return True
        return slot.function is self.name and slot.first <= 2 * number <= slot.last


def _paired(canonical: list[Line], source: list[Line]) -> Iterator[tuple[int, Line]]:
    """The file's line for each canonical one, if the file has one instruction on each line."""
    ours, theirs = ([line for line in lines if not line.is_label] for lines in (canonical, source))
    if len(ours) == len(theirs):
        yield from zip([line.number for line in ours], theirs, strict=True)


def _postorder(blocks: dict[str, Block]) -> list[Block]:
    entry = next(iter(blocks.values()))
    order, seen, path = list[Block](), {entry}, [(entry, reversed(entry.successors))]
    while path:
        for label in path[-1][1]:
            if (block := blocks[label]) not in seen:
                seen.add(block)
                path.append((block, reversed(block.successors)))
                break
        else:
            order.append(path.pop()[0])
    return order
