"""Identifiers for the output: users' names where they are legal, and never anything but a name."""

from collections.abc import Callable, Hashable, Iterable


class Names:
    """One scope. `repair` makes any string a legal identifier and leaves a legal one alone."""

    def __init__(self, reserved: Iterable[str], repair: Callable[[str], str] = str) -> None:
        self._taken = set(reserved)
        self._repair = repair
        self._given: dict[Hashable, str] = {}
        self._suffixes: dict[str, int] = {}

    def fresh(self, wish: str) -> str:
        """A name like `wish` that nothing else has."""
        name = stem = self._repair(wish)
        while name in self._taken:
            self._suffixes[stem] = self._suffixes.get(stem, 0) + 1
            name = f"{stem}_{self._suffixes[stem]}"
        self._taken.add(name)
        return name

    def of(self, key: Hashable, wish: str) -> str:
        """The name of `key`, which is chosen on first use."""
        if key not in self._given:
            self._given[key] = self.fresh(wish)
        return self._given[key]

    def claim(self, wishes: Iterable[tuple[Hashable, str]]) -> None:
        """Names the keys whose wishes are legal, so that no repaired name takes theirs."""
        for key, wish in wishes:
            if wish not in self._taken and self._repair(wish) == wish:
                self.of(key, wish)
