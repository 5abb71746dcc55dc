"""Every block of the guide, the README and the notebook runs, and the manual stays short."""

import json
import re
import shlex

import pytest
from matplotlib import pyplot

from emusam.cli import main

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
# The fits are made small. Every other word of a block is run as it stands.
SMALL = """
[forest]
trees = 150
[emulator]
stages = 1
ridges = 16
steps = 100
[sampler]
leapfrog_steps = 200
waves = 1
[parameters]
alpha_star = 0.17
beta_star = -3.4
tau_star = 0.75
f_wind = 1e-4
mu = 0.44
kappa = -0.05
beta_cool = 5.0
alpha_cool = { uniform = [-2, -1.7] }
tau_cool = { log_uniform = [3, 4.5] }
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def follow(page, folder, small=""):
    """Run Python and commands, and save any other block under the last file name before it."""
    text, names = page.read_text(encoding="utf-8"), {}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "bash":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[0] == "make":  # These are what the checks themselves are run with.
                    assert f"\n{words[1]}:" in (page.parent / "Makefile").read_text()
                else:
                    assert words[0] == "emusam" and main([*words[1:], *small_flags(words)]) == 0
        elif language == "python" and not re.match(r"# \w+\.py\n", code):
            exec(compile(code, page.name, "exec"), names)
        else:
            name = re.findall(r"`(\w+\.(?:csv|toml|py))`", text[: block.start()])[-1]
            (folder / name).write_text(code.replace('"quick"', '"small.toml"'))
            (folder / "small.toml").write_text('extends = "quick"\n' + small)


def small_flags(words):
    return ["--workers=1"] * (words[1] == "infer")


def test_the_guide_runs_from_start_to_end(repository, tmp_path, capsys):
    follow(repository / "docs" / "guide.md", tmp_path, SMALL)
    made = "light.ecsv z6.pdf mine_as_read.png runs/mine/report.html comparison.png"
    assert all((tmp_path / name).stat().st_size for name in made.split())
    assert (tmp_path / "runs/velocity/inputs/model.cooling/laws.py").exists()
    assert "ln Z" in capsys.readouterr().out


def test_the_readme_runs(repository, tmp_path, capsys):
    follow(repository / "README.md", tmp_path)
    assert "cosmic variance" in capsys.readouterr().out


def test_the_notebook_runs(repository):
    cells = json.loads((repository / "docs" / "notebook.ipynb").read_text())["cells"]
    exec("\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code"), {})
    assert len(pyplot.get_fignums()) == 3


def test_the_manual_is_short(repository):
    pages = [repository / "README.md", *(repository / "docs").glob("*.md")]
    words = {page.name: len(page.read_text(encoding="utf-8").split()) for page in pages}
    assert words["guide.md"] < 4000
    assert sum(words.values()) < 14_000
