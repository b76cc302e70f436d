"""How a legalization says that a program is beyond it."""

from collections.abc import Callable, Iterable

_LISTED = 4


class Inexpressible(Exception):
    """`what` names a construct. Its `{}` stands for the clbits in `places`."""

    def __init__(self, what: str, places: Iterable[int] = ()) -> None:
        super().__init__(what)
        self.what = what
        self.clbits = sorted(place for place in places if place >= 0)

    def describe(self, name: Callable[[int], str]) -> str:
        """The construct, with its bits as the output would spell them."""
        names = ", ".join(map(name, self.clbits[:_LISTED])) or "a variable"
        more = len(self.clbits) - _LISTED
        return self.what.format(f"{names} and {more} more" if more > 0 else names)
