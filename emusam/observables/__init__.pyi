from emusam.observables.measurement import Binning as Binning, Measurement as Measurement
from emusam.observables.model import Model as Model
from emusam.observables.observable import Observable as Observable
from emusam.observables.systematics import NUISANCE as NUISANCE
