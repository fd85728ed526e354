"""The options of the conversions, checked once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._messages import check_choice
from .marks import Marks
from .names import METRES, UNITS, fold


@dataclass
class Options:
    """The keywords of `prepare_measurements`, which documents them."""

    distance: Hashable | None = None
    distance_unit: str | None = None
    site: Sequence[float] | None = None
    latitude: Hashable | None = None
    longitude: Hashable | None = None
    d0: float = 1.0
    skip_bad_distance: bool = False
    pathloss: Hashable | None = None
    rssi: Hashable | None = None
    tx_power: float | str | None = None
    tx_gain: float | str | None = None
    rx_gain: float | str | None = None
    sensitivity: float | str | Mapping[Any, float] | None = None
    sensitivity_by: Hashable | None = None
    lost_value: Any = None
    skip_value: Any = None
    censored: Hashable | None = None
    keep_suspect: bool = False
    counter: Hashable | None = None
    counter_modulus: int | None = None
    counter_by: Hashable | None = None

    def __post_init__(self) -> None:
        for first, second in (
            ("pathloss", "rssi"),
            ("distance", "site"),
            ("distance_unit", "site"),
        ):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"Give {first}= or {second}=, not both.")
        for option, needs in (
            ("latitude", "site"),
            ("longitude", "site"),
            ("counter_modulus", "counter"),
            ("counter_by", "counter"),
        ):
            if getattr(self, option) is not None and getattr(self, needs) is None:
                raise ValueError(f"{option}= has no meaning without {needs}=. Give both.")
        if isinstance(self.sensitivity, Mapping) != (self.sensitivity_by is not None):
            raise ValueError(
                "A table of sensitivities and sensitivity_by=NAME, the column that holds its "
                "keys, go together. Give both or neither."
            )
        if self.distance_unit is not None:
            self.distance_unit = UNITS.get(fold(self.distance_unit), self.distance_unit)
            check_choice("distance_unit", self.distance_unit, METRES)
        if not (isinstance(self.d0, Real) and 0 < float(self.d0) < np.inf):
            raise ValueError(f"d0= must be a positive number of metres, not {self.d0!r}.")
        modulus = self.counter_modulus
        if modulus is not None and not (isinstance(modulus, Integral) and 2 <= modulus <= 2**53):
            raise ValueError(
                "counter_modulus= is the number of values that the counter takes, such as 65536, "
                f"not {modulus!r}."
            )
        self.lost: Marks = Marks.of(self.lost_value, "lost_value")
        self.skip: Marks = Marks.of(self.skip_value, "skip_value")
        for mark in self.lost.given.keys() & self.skip.given.keys():
            raise ValueError(
                f"Both lost_value= and skip_value= have {self.lost.label(mark)}. A mark means "
                "one thing; remove it from one of them."
            )

    @property
    def only_text_mark(self) -> str | None:
        """The mark as the user spelled it, if exactly one is text."""
        marks = self.lost.given | self.skip.given
        texts = [spelling for mark, spelling in marks.items() if isinstance(mark, str)]
        return texts[0] or None if len(texts) == 1 else None

    @property
    def wanted(self) -> list[str]:
        """The column names that the user gave, which help to find the header."""
        names = [self.distance, self.latitude, self.longitude, self.pathloss, self.rssi]
        return [name for name in [*names, self.counter] if isinstance(name, str)]
