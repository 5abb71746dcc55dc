from emusam.predictions.band import Band as Band
from emusam.predictions.checks import Check as Check, check_predictions as check_predictions
from emusam.predictions.counts import Forecast as Forecast
from emusam.predictions.curve import Curve as Curve
from emusam.predictions.emulator import Emulator as Emulator, MassFunctions as MassFunctions
from emusam.predictions.forecasts import forecast as forecast
from emusam.predictions.fractions import predict_fraction as predict_fraction
from emusam.predictions.histories import (
    predict_cumulative as predict_cumulative,
    predict_history as predict_history,
)
from emusam.predictions.predictor import predict as predict
from emusam.predictions.relations import predict_relation as predict_relation
