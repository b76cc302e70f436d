"""What the device's clbits and variables hold at one point of an instance."""

from collections.abc import Mapping

from .formulas import Atom, Formula, Node

Contents = dict[int, Formula | None]


class Memory:
    """Places are numbered as in `listing.Store`. None stands for contents that are of no use."""

    def __init__(self, clbits: int) -> None:
        self.contents: Contents = dict.fromkeys(range(clbits), False)
        self.variables = 0
        self._copies: dict[Formula | None, dict[int, None]] = {}
        self._journals: list[Contents] = []

    def new_variable(self) -> int:
        self.variables += 1
        return -self.variables

    def place_of(self, node: Node) -> int | None:
        """A place that holds `node` now."""
        if type(node) is Atom and node.home is not None and self.contents[node.home] is node:
            return node.home
        for place in self._copies.get(node, ()):
            if self.contents.get(place) is node:
                return place
        return None

    def write(self, place: int, value: Formula | None) -> None:
        self.write_all({place: value})
        if isinstance(value, Node):
            self._copies.setdefault(value, {})[place] = None

    def write_all(self, values: Mapping[int, Formula | None]) -> None:
        """The quick way for atoms that go to their homes, and for values written before."""
        if self._journals:
            journal = self._journals[-1]
            for place in values:
                journal.setdefault(place, self.contents.get(place))
        self.contents.update(values)

    def begin(self) -> None:
        """Enters a block that may not run."""
        self._journals.append({})

    def undo(self) -> Contents:
        """Leaves that block as if it had not run. Returns what it left in the places it wrote."""
        journal = self._journals.pop()
        left = {place: self.contents[place] for place in journal}
        self.contents.update(journal)
        return left
