from emusam.predictions.band import Band as Band
from emusam.predictions.checks import Check as Check, check_predictions as check_predictions
from emusam.predictions.emulator import Emulator as Emulator, MassFunctions as MassFunctions
from emusam.predictions.predictor import predict as predict
