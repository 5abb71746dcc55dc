from emusam.predictions import (
    Band as Band,
    Check as Check,
    Emulator as Emulator,
    check_predictions as check_predictions,
    predict as predict,
)
from emusam.results.ablations import Ablations as Ablations
from emusam.results.checks import check_fitted as check_fitted, check_table as check_table
from emusam.results.comparison import RunComparison as RunComparison, compare_runs as compare_runs
from emusam.results.getdist import write_getdist as write_getdist
from emusam.results.plots.ablations import plot_ablations as plot_ablations
from emusam.results.plots.bands import plot_band as plot_band, plot_predictions as plot_predictions
from emusam.results.plots.checks import plot_check as plot_check
from emusam.results.plots.comparison import plot_comparison as plot_comparison
from emusam.results.plots.convergence import plot_convergence as plot_convergence
from emusam.results.plots.corner import plot_corner as plot_corner
from emusam.results.plots.curves import (
    plot_curve as plot_curve,
    plot_data as plot_data,
    plot_forecast as plot_forecast,
    plot_history as plot_history,
    plot_mass_function as plot_mass_function,
    plot_relation as plot_relation,
)
from emusam.results.plots.fit import plot_fit as plot_fit, plot_sets as plot_sets
from emusam.results.plots.forests import plot_forests as plot_forests
from emusam.results.plots.projections import (
    plot_projection as plot_projection,
    plot_projections as plot_projections,
)
from emusam.results.plots.traces import plot_traces as plot_traces
from emusam.results.plots.validation import plot_validation as plot_validation
from emusam.results.projections import Projections as Projections
from emusam.results.report import write_report as write_report
from emusam.results.run import Run as Run
from emusam.results.summary import parameter_table as parameter_table
