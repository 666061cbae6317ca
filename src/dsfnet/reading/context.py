"""What every step of one reading shares: the options, and the notices so far."""

import copy
from collections import defaultdict
from dataclasses import replace

from dsfnet.errors import Notice, listing
from dsfnet.reading.names import key
from dsfnet.reading.options import ReadOptions

MOST_NOTICES_PER_CODE = 10


class Context:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self._places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        self._inputs = {key(name) for name in options.inputs}
        self._ignored = {key(name) for name in options.ignore}
        self._found: set[str] = set()

    def note(self, code: str, place: str, text: str) -> None:
        """Record a notice. The same text for several places becomes one notice."""
        self._places[code][text].append(place)

    def notices(self) -> tuple[Notice, ...]:
        notices = []
        for code, texts in self._places.items():
            entries = list(texts.items())
            for text, places in entries[:MOST_NOTICES_PER_CODE]:
                where = listing(dict.fromkeys(places), 4)
                notices.append(Notice(code, f"{where}: {text}" if where else text))
            if rest := [place for _, places in entries[MOST_NOTICES_PER_CODE:] for place in places]:
                notices.append(Notice(code, f"Likewise in {listing(dict.fromkeys(rest))}."))
        return tuple(dict.fromkeys(notices))  # a stored Dataset brings notices that are then found again

    def is_input(self, name: str) -> bool:
        return bool(self._inputs) and key(name) in self._inputs

    def ignores(self, *names: str) -> bool:
        """Whether the user asked to leave out what goes by one of these names."""
        if not self._ignored:
            return False
        hits = self._ignored.intersection(map(key, names))
        self._found |= hits
        return bool(hits)

    def never_ignored(self) -> list[str]:
        return [name for name in self.options.ignore if key(name) not in self._found]

    def by_columns(self) -> "Context":
        """The same reading, for data that has been turned to a column per signal already."""
        if self.options.layout != "rows":
            return self
        turned = copy.copy(self)
        turned.options = replace(self.options, layout="columns")
        return turned
