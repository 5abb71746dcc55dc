from emusam.analysis import Analysis as Analysis
from emusam.config import load_config as load_config
from emusam.cosmology import Cosmology as Cosmology, CosmologySettings as CosmologySettings
from emusam.jobs import (
    run_ablations as run_ablations,
    run_inference as run_inference,
    run_training as run_training,
    train_predictions as train_predictions,
)
from emusam.models import Catalogue as Catalogue, GalaxyModel as GalaxyModel
from emusam.observables import Model as Model, Observable as Observable
from emusam.observations import (
    BinnedStatistic as BinnedStatistic,
    MassFunction as MassFunction,
    load_dataset as load_dataset,
    load_peer as load_peer,
    read_data as read_data,
    read_mass_function as read_mass_function,
)
from emusam.predictions import (
    Emulator as Emulator,
    forecast as forecast,
    predict as predict,
    predict_cumulative as predict_cumulative,
    predict_fraction as predict_fraction,
    predict_history as predict_history,
    predict_relation as predict_relation,
)
from emusam.priors import LogUniform as LogUniform, Normal as Normal, Uniform as Uniform
from emusam.results import Run as Run, compare_runs as compare_runs
from emusam.runtime.errors import InputError as InputError
from emusam.sam import Accuracy as Accuracy, Halo as Halo, Physics as Physics, RateLaw as RateLaw
from emusam.sampling import calibrate as calibrate
from emusam.statistics import Fraction as Fraction, Mean as Mean, Total as Total
from emusam.trees import Forest as Forest

__version__: str
