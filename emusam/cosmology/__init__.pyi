from emusam.cosmology.background import Cosmology as Cosmology, CosmologyLike as CosmologyLike
from emusam.cosmology.halos import (
    HALO_PARAMETERS as HALO_PARAMETERS,
    halo_bias as halo_bias,
    halo_mass_function as halo_mass_function,
    halo_systematic as halo_systematic,
)
from emusam.cosmology.measured import COSMOLOGY_PARAMETERS as COSMOLOGY_PARAMETERS
from emusam.cosmology.nonlinear import nonlinear_power as nonlinear_power
from emusam.cosmology.power import (
    linear_power as linear_power,
    sigma as sigma,
    sigma_slope as sigma_slope,
)
from emusam.cosmology.settings import CosmologySettings as CosmologySettings
