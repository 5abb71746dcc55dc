"""GetDist's chains."""

import pytest
from scipy import stats

from emusam.cli import main
from emusam.results import Run


def test_getdist_reads_the_draws_their_ranges_and_minus_the_log_posterior(run_copy):
    getdist = pytest.importorskip("getdist")
    run = Run.load(run_copy)
    (run_copy / "getdist").mkdir()
    stale = run_copy / "getdist" / f"chain_{len(run.posterior.log_l) + 1}.txt"
    stale.write_text("1 0 40 0.25\n")
    assert main(["export", str(run_copy)]) == 0

    samples = getdist.loadMCSamples(str(run_copy / "getdist" / "chain"), no_cache=True)
    assert samples.numrows == run.posterior.log_l.size
    assert samples.mean("tau_cool") == pytest.approx(run.posterior.draws["tau_cool"].mean())
    assert (samples.ranges.getLower("tau_cool"), samples.ranges.getUpper("mu")) == (30, None)
    tau, mu = samples["tau_cool"][7], samples["mu"][7]
    log_prior = stats.loguniform(30, 45).logpdf(tau) + stats.norm(0.25, 0.01).logpdf(mu)
    log_l = run.analysis.log_likelihoods([{"tau_cool": tau, "mu": mu}])[0]
    assert samples.loglikes[7] == pytest.approx(-log_l - log_prior, abs=1e-4)
