"""What every step of one reading shares: the options, and the notices so far."""

import copy
from collections import defaultdict
from dataclasses import replace

from dsfnet.errors import Notice, listing
from dsfnet.reading.names import key
from dsfnet.reading.options import ReadOptions

MOST_NOTICES_PER_CODE = 10
# What every reading has to settle, as the summary calls it.
QUESTIONS = WHERE, LAYOUT, TIME, DIVISION = ("Read from", "Layout", "Time", "Divided by")


class Context:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.is_turned = False  # whether the layout has been settled already
        self._places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        self._inputs = {key(name) for name in options.inputs}
        self._ignored = {key(name) for name in options.ignore}
        self._found: set[str] = set()
        self._settled: dict[str, dict[str, None]] = {question: {} for question in QUESTIONS}
        self._used: set[str] = set()

    def note(self, code: str, place: str, text: str) -> None:
        """Record a notice. The same text for several places becomes one notice."""
        self._places[code][text].append(place)

    def forget(self, place: str) -> None:
        """Drop the notices about a place that turned out not to be data."""
        for texts in self._places.values():
            for text, places in list(texts.items()):
                texts[text] = [
                    other for other in places if other != place and not other.startswith(f"{place},")
                ]
                if not texts[text]:
                    del texts[text]

    def settle(self, question: str, answer: str) -> None:
        """Record how one of the QUESTIONS was settled, for the summary."""
        self._settled[question][answer] = None

    def restate(self, question: str, answer: str) -> None:
        """Record an answer in place of the earlier ones."""
        self._settled[question] = {answer: None}

    def settled(self) -> dict[str, str]:
        answers = {question: list(given) for question, given in self._settled.items()}
        return {
            question: "; ".join(given[:3]) + (f"; and {len(given) - 3} more" if len(given) > 3 else "")
            for question, given in answers.items()
            if given
        }

    def use(self, option: str) -> None:
        """Record that an option applied to something."""
        self._used.add(option)

    def unused(self, *options: str) -> list[str]:
        return [name for name in options if getattr(self.options, name) and name not in self._used]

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
        layout = "columns" if self.options.layout in ("rows", None) else self.options.layout
        turned = copy.copy(self)
        turned.options = replace(self.options, layout=layout, axes=())
        turned.is_turned = True
        return turned
