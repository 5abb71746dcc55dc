"""What a run is for: its summary, predictions, figures and report.

Names are imported on first use, because a prediction needs far less than a report does.
"""

from emusam.runtime.lazy import lazy_names

_HOMES = {
    "Ablations": "ablations",
    "Band": "predictions.band",
    "Check": "checks",
    "Emulator": "predictions.emulator",
    "Projections": "projections",
    "Run": "run",
    "check_fitted": "checks",
    "check_predictions": "checks",
    "check_table": "checks",
    "predict": "predictions.predictor",
    "write_getdist": "getdist",
    "parameter_table": "summary",
    "plot_ablations": "plots.ablations",
    "plot_band": "plots.bands",
    "plot_check": "plots.checks",
    "plot_predictions": "plots.bands",
    "plot_projection": "plots.projections",
    "plot_projections": "plots.projections",
    "plot_convergence": "plots.convergence",
    "plot_corner": "plots.corner",
    "plot_fit": "plots.fit",
    "plot_forests": "plots.forests",
    "plot_traces": "plots.traces",
    "plot_validation": "plots.validation",
    "write_report": "report",
}

__all__ = sorted(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
