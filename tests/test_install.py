"""The built wheel works away from the checkout, with its own folder and home read-only."""

import os
import pickle
import shutil
import subprocess
import sys
import zipfile

import pytest

from emusam import Analysis

FIRST_USE = """
import os, sys
import emusam
from emusam.cli import main

assert emusam.__file__.startswith(os.environ["PYTHONPATH"]), emusam.__file__
for folder in (os.path.dirname(emusam.__file__), os.environ["HOME"]):
    try:
        open(os.path.join(folder, "probe"), "w")
    except PermissionError:
        continue
    sys.exit(f"{folder} is writable")

assert emusam.load_config("quick").data[0].load().phi.all()
assert emusam.predict(z=6.0, draws=8).quantile(0.5)[5] > 0
assert main(["report", "run"]) == 0
"""

EVOLVE = """
import pickle
with open("snapshot.pickle", "rb") as stream:
    snapshot, params = pickle.load(stream)
print(snapshot.evolve(params).m_star.tobytes().hex())
"""


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=repository, check=True, capture_output=True)
    return zipfile.ZipFile(next(folder.glob("*.whl")))


def test_the_wheel_holds_the_presets_and_every_file_of_the_package(wheel, repository):
    sources = (repository / "emusam").rglob("*")
    files = [path for path in sources if path.is_file() and "__pycache__" not in path.parts]
    wanted = {path.relative_to(repository).as_posix() for path in files}
    wanted |= {f"emusam/presets/{path.name}" for path in (repository / "configs").glob("*.toml")}
    assert wanted <= set(wheel.namelist())


def test_a_read_only_install_works_and_its_fresh_solver_rounds_like_the_cached_one(
    wheel, tiny, tmp_path
):
    site, home = tmp_path / "site", tmp_path / "home"
    wheel.extractall(site)
    home.mkdir()
    for path in (home, site, *site.rglob("*")):
        path.chmod(0o555)
    # Root ignores permissions, unless it gives up that right.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_user and not shutil.which("setpriv"):
        pytest.skip("root cannot have a read-only folder without setpriv")
    (tmp_path / "run").mkdir()
    shutil.copy(tiny, tmp_path / "run" / "config.toml")
    analysis = Analysis.from_config(tiny)
    snapshot = analysis.model().snapshot(0.07)
    (tmp_path / "snapshot.pickle").write_bytes(pickle.dumps((snapshot, analysis.reference)))
    done = subprocess.run(
        [*as_user, sys.executable, "-c", FIRST_USE + EVOLVE],
        cwd=tmp_path,
        env={"HOME": str(home), "PYTHONPATH": str(site), "PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "run" / "report.html").exists()
    assert done.stdout.split()[-1] == snapshot.evolve(analysis.reference).m_star.tobytes().hex()
