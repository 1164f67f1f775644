"""A user's own generator function as a study's source."""

import inspect
import json
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .changes import Document, Edit, Span
from .errors import InputError
from .fingerprint import Reach
from .market import Market
from .numbers import shown
from .randomness import Key, random_words
from .sources import Extremes, Setting, Source, as_document
from .validation import suggestion, validated

Generator = Callable[..., Market]


class StoredFunction(Source):
    """What an output keeps of a generator function: enough to list scenarios, not to draw."""

    def __init__(self, name: str, fingerprint: str, settings: Mapping[str, Any]) -> None:
        self.names = (name,)
        self.settings = {key: Setting("any", value) for key, value in settings.items()}
        self._fingerprint = fingerprint

    def draw(self, name: str, key: Key, edits: Sequence[Edit]) -> Document:
        raise InputError(
            f"generator function {name}",
            "an output does not hold the function's code, so the market cannot be drawn from it; "
            "in Python, build the study again and call study.market(study.find(SCENARIO_ID))",
        )

    def extremes(self, name: str, spans: Sequence[Span]) -> Iterator[Extremes]:
        yield from ()

    def resolved(self, spans: Sequence[Span]) -> dict[str, Any]:
        return {
            "generator": "python",
            "function": self.names[0],
            "fingerprint": self._fingerprint,
            "settings": {key: setting.base for key, setting in self.settings.items()},
        }


class FunctionSource(StoredFunction):
    """Calls `function(rng, **settings)` for each scenario."""

    def __init__(
        self, function: Generator, settings: Mapping[str, Any], fingerprint: str | None
    ) -> None:
        arguments = _arguments(function)
        if unknown := [key for key in settings if key not in arguments]:
            _refuse_unless_open(function, unknown, list(arguments))
        try:
            reach = Reach(function)
            self._pickled = reach.pickled()
        except Exception as error:
            raise InputError(
                "study",
                f"markets.generator: the function cannot be sent to workers ({error}); "
                "open files, connections and locks inside it, not outside",
            ) from None
        defaults = {key: _plain_or_none(value) for key, value in arguments.items()}
        super().__init__(_name(function), fingerprint or reach.fingerprint, defaults | {**settings})
        self._function: Generator | None = function
        self._given = dict(settings)
        self._required = [key for key in arguments if arguments[key] is inspect.Parameter.empty]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    def draw(self, name: str, key: Key, edits: Sequence[Edit]) -> Document:
        if self._function is None:
            self._function = pickle.loads(self._pickled)
        changed = {each: edit.value for edit in edits for each in edit.target.parameters}
        # A fresh copy, so that a function which alters a list leaves later scenarios alone.
        settings = json.loads(json.dumps(self._given | changed))
        rng = np.random.Generator(np.random.PCG64(list(random_words(key, 4))))
        market: object = self._function(rng, **settings)
        if not isinstance(market, Market | dict):
            raise InputError(name, f"the function must return a Market, not {shown(market)}")
        return as_document(
            market if isinstance(market, Market) else validated(Market, market, name)
        )

    def extremes(self, name: str, spans: Sequence[Span]) -> Iterator[Extremes]:
        """One trial draw stands in for bounds, which only the function's author knows."""
        try:
            market = self.draw(name, ("trial",), [Edit(s.target, s.values[0]) for s in spans])
        except Exception as error:
            problem = f"markets.generator: a trial draw raised {type(error).__name__}: {error}"
            raise InputError("study", problem) from error
        yield Extremes(name, market, json.loads(json.dumps(market)))

    def problems(self, spans: Sequence[Span]) -> list[str]:
        given = {*self._given, *(each for span in spans for each in span.target.parameters)}
        return [
            f"markets.settings: {self.names[0]} needs a value for {key!r}; give it one here"
            for key in self._required
            if key not in given
        ]


def plain_value(value: Any) -> Any:
    """A setting as it will be stored and passed on."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=_from_numpy))
    except (TypeError, ValueError, RecursionError):
        raise ValueError(
            f"{shown(value)} cannot be stored with the results; "
            "use finite numbers, text, true, false, lists and dicts"
        ) from None


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _plain_or_none(value: Any) -> Any:
    try:
        return (
            value if plain_value(value) == value and type(value).__module__ == "builtins" else None
        )
    except ValueError:
        return None


def _name(function: Any) -> str:
    named = getattr(function, "func", function)
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def _arguments(function: Generator) -> dict[str, Any]:
    """The function's settings and their defaults."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial("rng").arguments
    except (TypeError, ValueError):
        problem = "the function must take a NumPy generator first, as in def market(rng, segments)"
        raise InputError("study", f"markets.generator: {problem}") from None
    return {
        name: each.default
        for name, each in signature.parameters.items()
        if name not in taken and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def _refuse_unless_open(function: Generator, unknown: list[str], arguments: list[str]) -> None:
    parameters = inspect.signature(function).parameters.values()
    if not any(each.kind == each.VAR_KEYWORD for each in parameters):
        raise InputError(
            "study",
            [
                f"markets.settings: {_name(function)} takes no {shown(key)}; "
                + (suggestion(key, arguments) if arguments else "remove it")
                for key in unknown
            ],
        )
