"""The data that a config fits, and the errors that it adds to theirs."""

import logging
from functools import cached_property

import numpy as np

from emusam.config import Config
from emusam.observables import Measurement
from emusam.observations import DataSet, DataSettings, DataVector, MassFunction
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)


class FittedData:
    """Reads a config's `[[data]]`, and checks that each set can be fitted.

    Args:
        config: The settings.

    Attributes:
        sets: The data sets.
        vector: The same, joined.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._entries: list[DataSettings] = []
        sets = []
        for entry in config.data:
            for data in entry.load_all(config.folder):
                self._check(data)
                sets.append(self._with_or_without_limits(data))
                self._entries.append(entry)
            if config.model.external is not None:
                self._warn_if_sharp(sets[-1])
        self.sets = tuple(sets)
        self.vector = DataVector(sets)

    @cached_property
    def floors(self) -> list[Floats]:
        """For each set, the covariance that the error floor and the common error add to it."""
        floors: list[Floats] = []
        for entry, data in zip(self._entries, self.sets, strict=True):
            shared = self._config.likelihood
            apart = shared.error_floor if entry.error_floor is None else entry.error_floor
            together = shared.common_error if entry.common_error is None else entry.common_error
            in_dex = apart**2 * np.eye(len(data)) + together**2
            if data.is_in_dex:
                floors.append(in_dex)
            else:
                floors.append(np.log(10) ** 2 * in_dex * np.outer(data.values, data.values))
        return floors

    @property
    def floors_alone(self) -> DataVector:
        """The data, with the `floors` in place of their own covariance."""
        pairs = zip(self.sets, self.floors, strict=True)
        return DataVector([data.changed(covariance=floor) for data, floor in pairs])

    @property
    def with_floors(self) -> list[DataSet]:
        """The sets, with the `floors` added to their own covariance."""
        pairs = zip(self.sets, self.floors, strict=True)
        return [data.changed(covariance=data.covariance + floor) for data, floor in pairs]

    def _check(self, data: DataSet) -> None:
        measurement = Measurement.like(data)
        is_external = self._config.model.external is not None
        if is_external and measurement.is_left_to_model(self._config.parameters):
            return  # Its first run will tell whether it does.
        measurement.check_recipe()
        needed = measurement.observable.parameters
        missing = [name for name in needed if name not in self._config.parameters]
        if missing:
            raise InputError(f"{data.name} needs {', '.join(missing)} in [parameters]; add each")

    def _warn_if_sharp(self, data: DataSet) -> None:
        """Without any scatter, ln L jumps whenever one of a few galaxies crosses a bin's edge."""
        smoothing = {"stellar": "mass_scatter", "uv": "sigma_uv"}.get(data.binned_by)
        if not (data.scatter or data.binned_by == "hi" or smoothing in self._config.parameters):
            logger.warning(
                "%s has no random error, so the likelihood may be jagged; add scatter to its "
                "[[data]], such as 0.1 %s",
                data.name,
                data.axis.per,
            )

    def _with_or_without_limits(self, data: DataSet) -> DataSet:
        if self._config.likelihood.lopsided or not isinstance(data, MassFunction):
            return data.with_limits()
        if not data.phi.all():
            raise InputError(f"{data.name} holds only upper limits; set likelihood.lopsided = true")
        if data.upper_limits is not None:
            logger.info("%s: its upper limits are fitted only with likelihood.lopsided", data.name)
        return data
