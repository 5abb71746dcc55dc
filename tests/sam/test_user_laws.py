"""A law from the user's own file: the manual's example, and what a faulty one is told."""

import json
import re
import shutil

import numpy as np
import pytest

from emusam import Analysis, Emulator, Forest, Model, Physics, predict
from emusam.cli import main
from emusam.config import load_config
from emusam.runtime.errors import InputError
from emusam.sampling import Result
from examples.velocity_cooling import VelocityCooling
from tests.sam.points import COSMOLOGY, MEDIANS

PARAMS = {name: value for name, value in MEDIANS.items() if not name.endswith("m_cool")}
GOOD_FIT = {"alpha_cool": -0.77, "beta_cool": 2.19, "tau_cool": 9.05, "f_df": 9.0, "kappa": 0.158}
GOOD_FIT |= {"alpha_star": 0.52, "beta_star": -2.39, "tau_star": 0.052, "f_wind": 6.4e-5}


@pytest.fixture
def config(repository, tiny, tmp_path):
    """The example at the size of `tiny`, in a folder of its own with its law."""
    shutil.copy(repository / "examples" / "velocity_cooling.py", tmp_path)
    text = (repository / "examples" / "velocity_cooling.toml").read_text()
    text = text.replace('"quick"', f"'{tiny}'").replace("[50, 500]", "[70, 160]")
    values = "".join(f"{name} = {value}\n" for name, value in GOOD_FIT.items())
    path = tmp_path / "mine.toml"
    path.write_text(
        f"{text}{values}mu = {{ normal = [-0.11, 0.01] }}\n"
        f"[likelihood.reference]\n{values}mu = -0.11\nv_cool = 107.0\n"
        "[sampler]\nmax_calls = 8000\n"
    )
    return path


def test_the_replaced_laws_parameters_leave_the_config_and_misspelt_ones_do_not(repository):
    path = repository / "examples" / "velocity_cooling.toml"
    before, after = load_config("quick"), load_config(path)
    assert set(before.parameters) ^ set(after.parameters) == {"m_cool", "dlog_m_cool", "v_cool"}
    with pytest.raises(InputError, match="did you mean 'v_cool'"):
        load_config(path, ["parameters.v_col=100"])


def test_the_example_cools_a_lone_halo_at_the_rate_that_it_states():
    forest = Forest(
        np.zeros(2, int), np.array([-1, 0]), np.full(2, 1e12), np.array([0, 1.0]), np.ones(1)
    )
    params = {**PARAMS, "alpha_cool": 0, "beta_cool": 3, "tau_cool": 2, "v_cool": 150, "f_wind": 0}
    galaxies = Model(forest, COSMOLOGY, Physics(cooling=VelocityCooling())).galaxies(params, z=0)
    z = np.linspace(1, 0, 2000)
    rate = 0.5 / (1 + (COSMOLOGY.virial_velocity(1e12, z) / 150) ** 3)
    expected = 1e12 * COSMOLOGY.baryon_fraction * np.exp(-np.trapezoid(rate, COSMOLOGY.age(z)))
    assert galaxies["m_hot"][0] == pytest.approx(expected, rel=0.005)


def test_the_example_trains_infers_and_predicts_and_an_edit_is_noticed(config, capsys):
    out = config.parent / "run"
    flags = [str(config), "--out", str(out), "--workers", "2", "--quiet"]
    assert main(["train", *flags]) == 0
    assert main(["infer", *flags]) == 0
    assert json.loads((out / "summary.json").read_text())["converged"]
    result = Result.load(out / "posterior.nc")
    assert np.log(result.draws["v_cool"]).std() < 0.1  # That of the prior is 0.24.
    last = {name: float(draws[0, -1]) for name, draws in result.draws.items()}
    exact = Analysis.from_config(out / "config.toml").log_likelihoods([last])[0]
    assert result.log_l[0, -1] == pytest.approx(exact, abs=1e-6)

    assert main(["train", *flags, "--predictions", "--runs=512"]) == 0
    keywords = {"edges": [8.5, 9, 9.5, 10], "scatter": 0.3, "run": out, "draws": 10}
    emulated, real = (predict(0.7, exact=exact, **keywords).model for exact in (False, True))
    assert np.abs(np.log10(emulated / real)).max() < 0.15
    emulator, top = Emulator.load(out), {"z": 0.7, "edges": [10, 10.5], "scatter": 0.3}
    low, high = (emulator.predict(last | {"v_cool": v}, **top).phi for v in (75, 150))
    assert high > 1.5 * low

    law = config.with_name("velocity_cooling.py")
    law.write_text(law.read_text().replace("(1 + (halo", "(2 + (halo"))
    assert main(["infer", *flags, "--resume"]) == 2
    assert "model.cooling have changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(RateLaw):", "(RateLaw)", r"SyntaxError.*line 11"),
        ("import numpy", "import nompy", "ModuleNotFoundError at line 5 "),
        ("import numpy as np", "raise SystemExit(0)", "SystemExit at line 5 "),
        ("(RateLaw):", ":", r"write `class VelocityCooling\(emusam.RateLaw\)`"),
        ("class VelocityCooling", "class VelocityColing", "did you mean 'VelocityColing'"),
        ("def rate", "def rates", "abstract.*rate"),
        ('("alpha_cool", "beta_cool", "tau_cool", "v_cool")', '("v_cool")', "tuple of names"),
        ('"v_cool")', '"v_cool", "slope")', "lacks slope"),
        ('params["v_cool"]', 'params["m_cool"]', "KeyError at line 18 .*'m_cool'.*`parameters`"),
        ("halo.v_vir", "halo.vvir", "AttributeError at line 18 "),
        ("halo.v_vir", "max(halo.v_vir, 10)", "ValueError at line 18 .*arrays"),
        ("return unchecked", "return np.ones(3)  #", "broadcasts"),
        ("return unchecked", "return -unchecked", "negative or undefined"),
        ("return unchecked", "unchecked", "negative or undefined"),
    ],
)
def test_a_faulty_law_gives_one_line(config, capsys, old, new, message):
    law = config.with_name("velocity_cooling.py")
    law.write_text(law.read_text().replace(old, new))
    out = str(config.parent / "run")
    assert main(["train", str(config), "--out", out, "--workers", "1", "--quiet"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
