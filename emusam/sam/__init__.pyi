from emusam.observables import NUISANCE as NUISANCE, Binning as Binning, Model as Model
from emusam.sam.accuracy import Accuracy as Accuracy
from emusam.sam.galaxies import Galaxies as Galaxies
from emusam.sam.laws import Halo as Halo, Params as Params, Physics as Physics, RateLaw as RateLaw
from emusam.sam.model import ForestModel as ForestModel, TreeModel as TreeModel
from emusam.sam.settings import ModelSettings as ModelSettings
from emusam.sam.snapshot import Snapshot as Snapshot
