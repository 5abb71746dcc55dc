"""The comparison of a model with data: its noise, its known discrepancies, and the likelihood."""

from emusam.likelihood.forward import ForwardModel, Prediction
from emusam.likelihood.gaussian import Likelihood
from emusam.likelihood.nodes import NodeSettings
from emusam.likelihood.settings import LikelihoodSettings
from emusam.observables.plan import RedshiftPlan

__all__ = [
    "ForwardModel",
    "Likelihood",
    "LikelihoodSettings",
    "NodeSettings",
    "Prediction",
    "RedshiftPlan",
]
