from emusam.observations.binned_statistic import BinnedStatistic as BinnedStatistic
from emusam.observations.covariance import (
    Survey as Survey,
    SurveyCovariance as SurveyCovariance,
    SurveyField as SurveyField,
    survey_covariance as survey_covariance,
)
from emusam.observations.data_set import DataSet as DataSet
from emusam.observations.data_vector import DataVector as DataVector
from emusam.observations.datasets import (
    dataset_names as dataset_names,
    load_compilation as load_compilation,
    load_dataset as load_dataset,
)
from emusam.observations.mass_function import MassFunction as MassFunction
from emusam.observations.peers import load_peer as load_peer, peer_redshifts as peer_redshifts
from emusam.observations.settings import DataSettings as DataSettings
from emusam.observations.tables import (
    TableHints as TableHints,
    read_data as read_data,
    read_mass_function as read_mass_function,
)
