"""`Config`: each layer's own settings, composed into those of a run."""

import dataclasses
import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emusam.config.tables import build, to_table
from emusam.config.writer import dumps
from emusam.cosmology import CosmologySettings
from emusam.emulator import DesignSettings, EmulatorSettings
from emusam.likelihood import LikelihoodSettings, NodeSettings
from emusam.observables import NUISANCE, Observable
from emusam.observables.quantities import OBSERVING, find_observable
from emusam.observables.systematics import SYSTEMATICS, bundled_survey_parameters, survey_parameters
from emusam.observations import DataSettings
from emusam.priors import Prior
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.version import VERSION
from emusam.sam import ModelSettings
from emusam.sampling import SamplerSettings
from emusam.sampling.settings import SIZES
from emusam.statistics import Statistic, find_statistic
from emusam.trees import ForestSettings

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
RESOLVED_HEADER = "# Every setting of this run, as resolved by emusam"


@dataclass(frozen=True)
class Config:
    """Everything that decides a run's results.

    Attributes:
        seed: Seeds the design and the sampler.
        forest: How the merger trees are grown.
        model: The model's rate laws and accuracy, or the external model that replaces it.
        data: The data to fit, with one item for each `[[data]]` entry.
        likelihood: How the model is compared with the data.
        design: The exact runs on which the first emulator is trained.
        emulator: The emulator's size and training.
        sampler: The sampler's method, budget and targets.
        parameters: Each parameter's prior, or the number at which it is fixed.
        folder: Where relative paths in any setting start.
        cosmology: The measured cosmology, whose errors `c1` to `c6` span.
        nodes: How data at different redshifts share forests.
        sized: The dotted keys that were left open, and so were chosen by the number of parameters.
        inert: Whether `parameters` were taken on trust, so that no file of the user's had to be
            run.
        replaces: The preset or file, if any, whose `[[data]]` were replaced by this one's.
    """

    seed: int
    forest: ForestSettings
    model: ModelSettings
    data: tuple[DataSettings, ...]
    likelihood: LikelihoodSettings
    design: DesignSettings
    emulator: EmulatorSettings
    sampler: SamplerSettings
    parameters: Mapping[str, Prior | float]
    folder: Path
    cosmology: CosmologySettings = dataclasses.field(default_factory=CosmologySettings)
    nodes: NodeSettings = dataclasses.field(default_factory=NodeSettings)
    sized: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    inert: bool = dataclasses.field(default=False, compare=False)
    replaces: str = dataclasses.field(default="", compare=False)

    def __repr__(self) -> str:
        return f"<Config of {len(self.priors)} free parameters and {len(self.data)} [[data]]>"

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**63:
            raise InputError(f"seed must be from 0 to 2^63 - 1, not {self.seed}")
        if not self.data:
            raise InputError('there is nothing to fit; add [[data]] with name = "li_white_2009"')
        if not self.nodes.shared and self.nodes != NodeSettings():
            logger.warning("The [nodes] table is not used, as nodes.shared is false")
        if self.likelihood.discrepancy:
            self.model.check_is_ours("likelihood.discrepancy")
        if not self.inert:
            self._complete_parameters()
        left_open = [f"sampler.{key}" for key in SIZES if not getattr(self.sampler, key)]
        object.__setattr__(self, "sized", (*self.sized, *left_open))
        object.__setattr__(self, "sampler", self.sampler.sized(len(self.priors)))

    def _complete_parameters(self) -> None:
        """Check the names against the model and the data, and add the nuisance parameters."""
        if self.model.external is None:
            physics = self.model.physics(self.folder)
            required = list(physics.parameters)
            options = list(physics.options)
            nuisance: tuple[str, ...] = NUISANCE
        else:
            required = list(self.model.parameter_names(self.folder))
            options = []
            nuisance = ("mu", "kappa")
        options += OBSERVING
        for each in self._observers():
            required += each.parameters
            options += each.options
        always = list(dict.fromkeys([*required, *nuisance]))
        known = list(dict.fromkeys([*always, *options, *self.systematics]))

        replaced = "a replaced law used" if self.model.external is None else "emusam's model uses"
        self._drop({*self.model.replaced_parameters()} - {*known}, replaced)
        self._drop({*bundled_survey_parameters()} - {*known}, "a survey that is not fitted has")
        self._check_names(known)
        missing = [name for name in required if name not in {*self.parameters, *nuisance}]
        if missing:
            raise InputError(f"[parameters] lacks {', '.join(missing)}; give a value or a prior")
        # One order, so that results do not depend on the order of a file's lines.
        listed = [name for name in known if name in always or name in self.parameters]
        vars(self)["parameters"] = {name: self.parameters.get(name, 0.0) for name in listed}

    def _check_names(self, known: list[str]) -> None:
        named = {
            "parameters": self.parameters,
            "likelihood.reference": self.likelihood.reference,
            "likelihood.discrepancy_at": self.likelihood.discrepancy_at,
        }
        for section, names in named.items():
            for name in names:
                if name not in known:
                    raise InputError(f"unknown key '{section}.{name}'; {suggest(name, known)}")

    def with_sizes_of(self, table: Mapping[str, Any]) -> "Config":
        """Return this config with another run's values for the settings that were left open.

        Args:
            table: The other run's settings, as `to_table` gives them.
        """
        config = self
        for dotted_key in self.sized:
            section, key = dotted_key.split(".")
            settings = getattr(config, section)
            try:
                changed = dataclasses.replace(settings, **{key: table[section][key]})
            except InputError:  # They do not suit the other settings, as a check will then say.
                continue
            config = dataclasses.replace(config, **{section: changed})
        return config

    def _observers(self) -> list[Observable | Statistic]:
        """The observables and statistics that the data's entries name, and that take parameters."""
        found: list[Observable | Statistic] = []
        for entry in self.data:
            quantity = entry.quantity_from(self.folder)
            statistic = entry.statistic_from(self.folder)
            # An external model may give UV magnitudes itself, and then needs no recipe for them.
            if quantity and not (quantity == "uv" and self.model.external):
                found.append(find_observable(quantity))
            if statistic:
                found.append(find_statistic(statistic))
        return found

    @property
    def systematics(self) -> list[str]:
        """The names that the systematic errors of stellar masses may take, used or not."""
        return [*SYSTEMATICS, *survey_parameters(entry.survey_name for entry in self.data)]

    def _drop(self, unused: set[str], owner: str) -> None:
        """Forget parameters that an extended config still lists, though nothing uses them."""

        def without(table: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in table.items() if name not in unused}

        listed = [name for name in self.parameters if name in unused]
        if listed:
            logger.info("Dropping %s, which only %s", ", ".join(listed), owner)
        likelihood = dataclasses.replace(
            self.likelihood,
            reference=without(self.likelihood.reference),
            discrepancy_at=without(self.likelihood.discrepancy_at),
        )
        object.__setattr__(self, "likelihood", likelihood)
        object.__setattr__(self, "parameters", without(self.parameters))

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter."""
        return {name: entry for name, entry in self.parameters.items() if isinstance(entry, Prior)}

    @property
    def fixed(self) -> dict[str, float]:
        """The fixed parameters, with nuisance ones that the file leaves out at 0."""
        return {
            name: entry for name, entry in self.parameters.items() if not isinstance(entry, Prior)
        }

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path, inert: bool = False) -> "Config":
        """Check and convert parsed TOML. A section that is left out takes its defaults.

        Args:
            table: The parsed TOML.
            folder: Where its relative paths start.
            inert: Take `parameters` on trust, so that no file of the user's is run.
        """
        names = [field.name for field in dataclasses.fields(cls) if field.compare]
        for key in table:
            if key not in names:
                raise InputError(f"unknown key '{key}'; {_place(key, names)}")
        data = table.get("data", [])
        entries = data if isinstance(data, list) else [data]
        config = cls(
            seed=build(int, table.get("seed", 1), "seed"),
            data=build(tuple[DataSettings, ...], entries, "data"),
            parameters=_parameters(table.get("parameters", {})),
            folder=folder,
            inert=inert,
            **{name: build(kind, table.get(name, {}), name) for name, kind in _SECTIONS.items()},
        )
        if "runs" in table.get("design", {}):
            return config
        design = DesignSettings.sized(len(config.priors))
        return dataclasses.replace(config, design=design, sized=(*config.sized, "design.runs"))

    def to_table(self) -> dict[str, Any]:
        """Every setting but `folder`, defaults included, as plain tables, lists and values."""
        return {
            "seed": self.seed,
            **{name: to_table(getattr(self, name)) for name in (*_SECTIONS, "data")},
            "parameters": {
                name: entry.to_json() if isinstance(entry, Prior) else entry
                for name, entry in self.parameters.items()
            },
        }

    def to_toml(self, destination: Path) -> str:
        """The text of a TOML file that loads as this config.

        Args:
            destination: The folder in which the file will be saved. Paths are made relative to it.
        """
        folder = Path(os.path.relpath(self.folder, destination.resolve())).as_posix()
        table = {"format_version": FORMAT_VERSION, "folder": folder, **self.to_table()}
        return f"{RESOLVED_HEADER} {VERSION}.\n{dumps(table)}"


_SECTIONS: dict[str, Any] = {
    "cosmology": CosmologySettings,
    "forest": ForestSettings,
    "nodes": NodeSettings,
    "model": ModelSettings,
    "likelihood": LikelihoodSettings,
    "design": DesignSettings,
    "emulator": EmulatorSettings,
    "sampler": SamplerSettings,
}


def with_defaults(table: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the settings that an earlier release did not store, with their defaults.

    Args:
        table: The stored settings, as `Config.to_table` gave them.
    """
    completed = dict(table)
    for section, kind in _SECTIONS.items():
        defaults = to_table(kind())
        completed[section] = defaults | table.get(section, {})
    return completed


def _place(key: str, names: list[str]) -> str:
    """Advice on an unknown top-level key, which may be a good one outside its section."""
    for section, kind in _SECTIONS.items():
        if key in {field.name for field in dataclasses.fields(kind)}:
            return f"did you mean '{section}.{key}'?"
    return suggest(key, names)


def _parameters(table: object) -> dict[str, Prior | float]:
    if not isinstance(table, dict):
        raise InputError("'parameters' must be a table of values and priors")
    parameters: dict[str, Prior | float] = {}
    for name, entry in table.items():
        if isinstance(entry, dict):
            try:
                parameters[name] = Prior.from_json(entry)
            except InputError as error:
                raise InputError(f"parameters.{name}: {error}") from error
        elif isinstance(entry, list):
            raise InputError(f"parameters.{name}: name the prior, as in {{ uniform = {entry} }}")
        else:
            parameters[name] = build(float, entry, f"parameters.{name}")
    return parameters
