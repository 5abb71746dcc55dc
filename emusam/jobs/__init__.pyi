from emusam.jobs.ablations import run_ablations as run_ablations
from emusam.jobs.inference import (
    rehearse_inference as rehearse_inference,
    run_inference as run_inference,
)
from emusam.jobs.job import Job as Job, JobOptions as JobOptions
from emusam.jobs.predictions import train_predictions as train_predictions
from emusam.jobs.training import (
    rehearse_training as rehearse_training,
    run_training as run_training,
)
