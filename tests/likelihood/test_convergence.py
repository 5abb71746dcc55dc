from emusam.cli import main
from emusam.jobs.convergence import check_convergence


def test_coarse_trees_and_a_short_range_of_roots_fail_and_the_rest_passes(analysis_of):
    analysis = analysis_of(forest={"mass_range": [4e11, 1e15], "trees": 400})
    scans = {
        scan.setting: scan for scan in check_convergence(analysis.experiment(analysis.reference))
    }
    failed = {name for name, scan in scans.items() if not scan.converged}
    # The paper, too, finds first_order_accuracy marginal at these parameters.
    assert failed - {"first_order_accuracy"} == {"resolution", "lightest root"}
    assert scans["time step"].chi_squared[1] < 0.05


def test_the_command_draws_its_figure_and_says_what_failed(analysis_of, tmp_path, capsys):
    analysis_of(forest={"trees": 150, "thinning": 0.1}, model={"unresolved_floor": 1e8})
    heavy = ["--set", "forest.mass_range=[1e12, 1e14]"]
    assert main(["converge", str(tmp_path / "small.toml"), "--out", str(tmp_path), *heavy]) == 3
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("lightest root") and "NOT" in line for line in lines)
    assert (tmp_path / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_sets_that_share_nodes_can_be_judged(analysis_of):
    data = [{"name": f"moustakas_2013_z{z}"} for z in ("0.20-0.30", "0.30-0.40", "0.40-0.50")]
    forest = {"mass_range": [2e12, 1e14], "trees": 200}
    analysis = analysis_of(forest=forest, data=data, nodes={"shared": True, "redshifts": [0, 1]})
    scans = {s.setting: s for s in check_convergence(analysis.experiment(analysis.reference))}
    assert scans["time step"].converged
    assert not scans["lightest root"].converged
