from emusam.trees.forest import read_forest as read_forest
from emusam.trees.reading.options import ReadOptions as ReadOptions
