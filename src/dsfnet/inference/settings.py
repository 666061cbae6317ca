"""A method with all its options, parsed from the flat keywords of the API, the command and the config."""

import json
from dataclasses import dataclass
from typing import Any

from dsfnet.errors import InputError, suggestion
from dsfnet.options.conditions import ConditionOptions
from dsfnet.options.declaring import Options, checked
from dsfnet.options.model import LearningOptions, ModelOptions, SelectionOptions
from dsfnet.options.tables import TableOptions
from dsfnet.parts import part_classes
from dsfnet.regression.shortlists import is_wide
from dsfnet.solvers import METHODS, solver

DEFAULT_METHOD = "auto"
NO_SHAPES = {"saturation": 0, "curves": False, "products": False, "max_delay": 0}
_NEED_ALL_PAIRS = (*NO_SHAPES, "full_noise", "sensor_noise", "continuous", "instant")


def _option_classes(method: str) -> list[type[Options]]:
    chosen = solver(method)
    optional = [(LearningOptions, chosen.learns), (SelectionOptions, chosen.gives_probabilities)]
    classes: list[type[Options]] = [ModelOptions, chosen.options, ConditionOptions, TableOptions]
    return classes + [cls for cls, applies in optional if applies] + _of_parts(chosen.learns)


def _of_parts(learns: bool) -> list[type[Options]]:
    declared = [part.options for part in part_classes()]
    declared += [part.auto_options for part in part_classes() if learns]
    return [options for options in declared if options is not None]


def option_schemas(method: str) -> dict[str, dict[str, Any]]:
    """The JSON Schema of each keyword that the method takes."""
    return {name: schema for cls in _option_classes(method) for name, schema in cls.schemas().items()}


@dataclass(frozen=True)
class Settings:
    method: str
    model: ModelOptions
    solver: Options
    learning: LearningOptions | None
    selection: SelectionOptions | None
    comparison: ConditionOptions
    tables: TableOptions
    parts: tuple[Options, ...]

    @classmethod
    def parse(cls, method: str = DEFAULT_METHOD, **keywords: Any) -> "Settings":
        classes = _option_classes(checked("method", method, {"enum": METHODS}))
        for key in keywords:
            if not any(key in options.__dataclass_fields__ for options in classes):
                if others := [other for other in METHODS if key in option_schemas(other)]:
                    raise InputError(f"{key} is an option of {' and '.join(others)}, not of {method}.")
                raise InputError(f"{method} has no option {key!r}. {suggestion(key, option_schemas(method))}")
        parsed: dict[type, Any] = {
            options: options(**{k: v for k, v in keywords.items() if k in options.__dataclass_fields__})
            for options in classes
        }
        model, own = parsed[ModelOptions], parsed[classes[1]]
        if (model.prior or model.priors) and not solver(method).gives_probabilities:
            raise InputError(f"{method} takes no prior probabilities. Use forbid and require, or a sampler.")
        return cls(
            method,
            model,
            own,
            parsed.get(LearningOptions),
            parsed.get(SelectionOptions),
            parsed[ConditionOptions],
            parsed[TableOptions],
            tuple(parsed[options] for options in _of_parts(solver(method).learns)),
        )

    @property
    def learns(self) -> bool:
        """Whether `learn` works on the whole network, and so deserves a job of its own."""
        return self.learning is not None or self.model.full_noise

    @property
    def confirms(self) -> bool:
        """Whether the stage `confirm` runs. The paper's methods stay as printed."""
        return self.learning is not None

    def screens(self, nodes: int, samples: int) -> bool:
        """Whether each node is regressed on its likeliest sources only."""
        if self.learning is None or self.learning.screen is False:
            return False
        given = self.given()
        needing_all = [name for name in _NEED_ALL_PAIRS if given.get(name)]
        if self.learning.screen and needing_all:
            raise InputError(f"{needing_all[0]} needs all pairs of nodes. Leave out either it or screen.")
        return self.learning.screen or (is_wide(nodes, samples) and not needing_all)

    def given(self) -> dict[str, Any]:
        """The keywords that reproduce these settings, as JSON values."""
        return {
            "method": self.method,
            **_merged(self.model, *self.parts, self.learning, self.solver, self.selection, self.comparison),
            **self.tables.given(),
        }

    def model_key(self) -> dict[str, Any]:
        """Settings with equal keys have equal regressions."""
        return _merged(self.model, *self.parts, self.learning)

    def files(self) -> list[str]:
        return [self.model.priors] if self.model.priors else []


def _merged(*groups: Options | None) -> dict[str, Any]:
    return json.loads(json.dumps({k: v for group in groups if group for k, v in group.given().items()}))
