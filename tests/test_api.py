"""Editors can see the public names, and what they return prints as one line."""

import dataclasses
import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import emusam
from emusam import results
from emusam.jobs import Job
from emusam.observations import SurveyCovariance
from emusam.observations.datasets import COVARIANCE_FOLDER
from emusam.runtime.reprs import brief

PACKAGES = [
    "emusam",
    *(m.name for m in pkgutil.walk_packages(emusam.__path__, "emusam.") if m.ispkg),
]
NAMES = [(p, name) for p in PACKAGES for name in getattr(import_module(p), "__all__", [])]


def test_dir_lists_every_public_name():
    assert len(NAMES) > 150
    assert [pair for pair in NAMES if pair[1] not in dir(import_module(pair[0]))] == []


def test_no_public_name_is_any_to_mypy(repository, tmp_path):
    pytest.importorskip("mypy")
    lines = [f"import {p}" for p in PACKAGES] + [f"reveal_type({p}.{name})" for p, name in NAMES]
    lines += ["reveal_type(emusam.Emulator.load().predict({'a': 1.0}))", "reveal_type(emusam.typo)"]
    (tmp_path / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=repository, capture_output=True, text=True).stdout
    *public, control = re.findall(r'Revealed type is "(.*)"', said)
    assert len(public) == len(NAMES) + 1 and "Any" not in public
    assert public[-1].endswith("MassFunction")
    assert control == "Any" and 'no attribute "typo"' in said


def test_every_public_object_prints_as_one_short_line(finished_run, tiny, tmp_path):
    run = emusam.Run.load(finished_run)
    analysis, posterior, model = run.analysis, run.posterior, run.analysis.model()
    emulator = emusam.emulator.VectorEmulator.load(finished_run / "emulator.h5")
    survey = SurveyCovariance.load(COVARIANCE_FOLDER / "li_white_2009.h5")
    problem, band = analysis.problem(), emusam.predict(z=(1, 2), draws=5)
    paper = emusam.Analysis.from_config("paper")
    found = [
        *(run, run.config, *vars(run.config).values(), *run.config.data, analysis, analysis.space),
        *(posterior, run.design_validation, problem, problem.simulate(posterior.best_params)),
        *(model, model.forest, model.snapshot(0.0), model.snapshot(0.0).evolve(analysis.reference)),
        *(analysis.likelihood, analysis.likelihood.forward, *analysis.data, analysis.cosmology),
        *(analysis.likelihood.predict(analysis.reference), paper.discrepancy),
        *(paper.discrepancy.terms["orbits"], paper.derived_rates.halos, paper.space),
        *(
            emulator,
            *vars(emulator).values(),
            emusam.emulator.Design.load(finished_run / "design.h5"),
        ),
        *(survey, band, band.measurement, emusam.Emulator.load(), *results.check_fitted(run)),
        results.Projections.of(analysis.space, posterior.draws),
        *(Job.plan(tiny, tmp_path), emusam.Physics(), emusam.trees.reading.ReadOptions()),
    ]
    ours = [each for each in found if type(each).__module__.startswith("emusam")]
    assert [type(x).__name__ for x in ours if len(repr(x)) > 120 or "\n" in repr(x)] == []
    assert [type(x).__name__ for x in ours if "object at 0x" in repr(x)] == []


def test_a_brief_repr_leaves_out_defaults_and_the_contents_of_arrays():
    @dataclasses.dataclass
    class Thing:
        values: np.ndarray
        size: int = 1
        name: str = "a"

    assert brief(Thing(np.zeros((3, 4)), name="b")) == "Thing(values=<3 x 4 array>, name='b')"
