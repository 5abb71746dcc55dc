"""What any galaxy model is: something that turns parameters into catalogues of galaxies."""

from emusam.models.batch import BatchModel, CatalogueBatch
from emusam.models.catalogue import Catalogue
from emusam.models.model import GalaxyModel
from emusam.models.points import Params, Points

__all__ = ["BatchModel", "Catalogue", "CatalogueBatch", "GalaxyModel", "Params", "Points"]
