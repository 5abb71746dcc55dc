from emusam.observations.covariance import (
    Survey as Survey,
    SurveyCovariance as SurveyCovariance,
    SurveyField as SurveyField,
    survey_covariance as survey_covariance,
)
from emusam.observations.datasets import (
    dataset_names as dataset_names,
    load_dataset as load_dataset,
)
from emusam.observations.mass_function import MassFunction as MassFunction
from emusam.observations.peers import load_peer as load_peer, peer_redshifts as peer_redshifts
from emusam.observations.settings import DataSettings as DataSettings
from emusam.observations.tables import (
    TableHints as TableHints,
    read_mass_function as read_mass_function,
)
