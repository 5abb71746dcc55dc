"""A run folder keeps what was fitted, can be moved, and can start or be compared with another."""

import os
import shutil
import subprocess
import sys

import arviz
import numpy as np
import pytest
from matplotlib.figure import Figure

import emusam
from emusam import InputError, Run, results
from emusam.cli import main

LAW = """
import os
from emusam.sam.laws import PowerLawWind

open(os.environ.get("TRACE", os.devnull), "w").close()

class Wind(PowerLawWind):
    pass
"""


@pytest.fixture(scope="module")
def project(tiny, finished_run, tmp_path_factory):
    """A user's table, law and config, and their fit, which began at `finished_run`."""
    folder = tmp_path_factory.mktemp("project")
    Run.load(finished_run).analysis.data[0].write(folder / "mine.ecsv")
    (folder / "law.py").write_text(LAW)
    (folder / "my.toml").write_text(
        f'extends = "{tiny}"\n[model]\nwind = "law.py:Wind"\n[[data]]\nfile = "mine.ecsv"\n'
        "[parameters]\nf_df = { log_uniform = [0.7, 1] }\n"
    )
    emusam.run_inference(
        folder / "my.toml", folder / "run", start=finished_run, workers=1, report=False
    )
    return folder


def test_a_moved_folder_is_whole_without_its_originals(project, tmp_path):
    before = Run.load(project / "run")
    moved = Run.load(shutil.copytree(project / "run", tmp_path / "elsewhere"))
    assert str(project) not in (moved.folder / "config.toml").read_text()
    best = moved.posterior.best_params
    assert moved.analysis.log_likelihood(best) == pytest.approx(
        before.posterior.log_l.max(), abs=0.01
    )
    assert main(["infer", str(moved.folder), "--resume", "--no-report", "--workers=1"]) == 0
    assert main(["export", str(moved.folder)]) == 0


def test_opening_the_draws_runs_no_code_and_a_changed_file_is_refused_by_name(
    project, tmp_path, monkeypatch
):
    folder = shutil.copytree(project / "run", tmp_path / "run")
    monkeypatch.setenv("TRACE", str(trace := tmp_path / "trace"))
    assert Run.load(folder).posterior.draws["f_df"].size
    results.write_getdist(folder, tmp_path / "chain")
    law = folder / "inputs" / "model.wind" / "law.py"
    law.write_text(LAW + "# changed")
    for use in (results.write_report, lambda run: emusam.predict(run=run, exact=True)):
        with pytest.raises(InputError, match=r"law\.py \(model\.wind\) has changed"):
            use(folder)
    assert not trace.exists()
    law.write_text(LAW)
    assert Run.load(folder).analysis.derived_rates and trace.exists()


def test_an_earlier_folder_that_lacks_its_table_still_opens_its_draws(project, tmp_path):
    folder = shutil.copytree(project / "run", tmp_path / "run")
    shutil.rmtree(folder / "inputs")
    assert Run.load(folder).posterior.converged
    with pytest.raises(InputError, match="has gone"):
        results.write_report(folder)


def test_runs_on_the_same_data_are_compared_and_others_are_refused(
    project, finished_run, tmp_path, capsys, caplog
):
    figure = tmp_path / "c.png"
    assert main(["compare", str(finished_run), str(project / "run"), "--out", str(figure)]) == 0
    assert figure.stat().st_size and "ln Z" in capsys.readouterr().out
    plain, freer = emusam.compare_runs([finished_run, project / "run"]).entries
    assert (plain.parameters, freer.parameters) == (2, 3)
    run = Run.load(finished_run)
    chi_squared = run.analysis.likelihood.chi_squared(
        run.analysis.complete(run.posterior.best_params)
    )
    assert plain.chi_squared == pytest.approx(chi_squared, abs=0.02)
    assert plain.log_evidence == run.posterior.summary["log_evidence"]
    assert "different forests" not in caplog.text

    def changed(*settings):
        config = emusam.load_config(finished_run, [*settings, "sampler.max_calls=200"])
        emusam.run_inference(config, tmp_path / "other", workers=1, report=False, force=True)
        return emusam.compare_runs([finished_run, tmp_path / "other"])

    warnings = " ".join(changed("forest.seed=2").warnings)
    assert all(text in warnings for text in ("different forests", "covariances", "not measured"))
    with pytest.raises(InputError, match="different data"):
        changed("data.0.name=li_white_2009_revised")


def test_two_runs_share_the_axes_of_each_plot(project, finished_run):
    runs = {"red": Run.load(finished_run), "green": Run.load(project / "run")}
    corner = lambda run, **style: results.plot_corner(run, ["tau_cool", "mu"], **style)  # noqa: E731
    for plot in (results.plot_fit, corner):
        ax = Figure().add_subplot()
        for color, run in runs.items():
            ax = plot(run, ax=ax, color=color, label=f"{color} run")
        assert {"red run", "green run"} <= {text.get_text() for text in ax.get_legend().get_texts()}
        assert set(runs) <= {line.get_color() for line in ax.lines}


def test_arviz_finds_the_data_and_replicas_that_scatter_by_their_errors(finished_run):
    found, run = arviz.from_netcdf(finished_run / "posterior.nc"), Run.load(finished_run)
    np.testing.assert_allclose(found.observed_data["vector"], run.analysis.data[0].phi)
    errors = np.asarray(found.posterior_predictive["vector"]) - run.posterior.vectors
    np.testing.assert_allclose(errors.std(axis=(0, 1)), np.diag(run.covariance) ** 0.5, rtol=0.15)


def test_check_reads_a_table_as_a_fit_does_and_needs_no_emulator(finished_run, tmp_path, capsys):
    assert main(["check", "--run", str(finished_run)]) == 0
    assert "li_white_2009 (fitted)" in capsys.readouterr().out
    offsets = []
    for imf, shift in (("Chabrier", 0), ("Salpeter", 0.24)):
        rows = "".join(f"{m + shift} {phi} 1e-4\n" for m, phi in ((10.5, 5e-3), (11, 1e-3)))
        (path := tmp_path / "t.txt").write_text(f"# z = 0.1, {imf} IMF\n# logMstar phi err\n{rows}")
        assert main(["check", str(path), "--draws=50"]) == 2
        assert main(["check", str(path), "h=0.7", "--hint", "per=dex", "--draws=50"]) == 0
        offsets.append(capsys.readouterr().out.split()[-1])
    assert offsets[0] == offsets[1]


def test_a_table_is_shown_as_it_is_read_and_a_lost_factor_is_pointed_out(tmp_path, capsys):
    path, figure = tmp_path / "_a$b.ecsv", tmp_path / "t.png"
    emusam.load_dataset("tomczak_2014_z1.00-1.25").write(path)
    for hints, is_far in (([], False), (["per=ln"], True)):
        assert main(["table", str(path), *hints, "--out", str(figure)]) == 0
        assert ("lost ln 10" in capsys.readouterr().out) == is_far
    assert figure.stat().st_size


def test_init_writes_a_config_whose_dry_run_lists_its_data_and_notes_once(
    project, tmp_path, capsys
):
    path = tmp_path / "my.toml"
    assert main(["init", str(path)]) == 0 and main(["init", str(path)]) == 2
    assert emusam.load_config(path).priors == emusam.load_config("quick").priors
    entry = f'\n[[data]]\nfile = "{project / "mine.ecsv"}"\n'
    path.write_text(path.read_text() + entry)
    capsys.readouterr()
    assert main(["infer", str(path), "--dry-run", "--set", "forest.trees=100", "--workers=1"]) == 0
    out, err = capsys.readouterr()
    assert "mine: stellar at z = 0.07" in out and "replaces that of quick" in out
    assert len(set(err.splitlines())) == len(err.splitlines()) > 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")  # noqa: PTH110
def test_a_full_disk_and_a_plain_locale_give_one_line(tmp_path):
    def run(*arguments, output=subprocess.DEVNULL, **environment):
        command = [sys.executable, "-m", "emusam", *arguments]
        done = subprocess.run(
            command, stdout=output, stderr=subprocess.PIPE, env=os.environ | environment
        )
        return done.returncode, done.stderr.decode(errors="replace").splitlines()

    with open("/dev/full", "w") as full:  # noqa: PTH123
        status, lines = run("init", str(tmp_path / "a.toml"), output=full)
    assert status == 1 and len(lines) == 1 and "No space" in lines[0]
    for index, locale in enumerate(
        ({"LC_ALL": "C", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "cp1252"})
    ):
        assert run("init", str(tmp_path / f"é☉{index}.toml"), **locale) == (0, [])
