"""A new statistic: the share of galaxies that hold more cold gas than stars.

Predict it from the shipped fit, with `python examples/gas_rich.py`. To fit a table of it, write

    [[data]]
    file = "my_table.csv"
    statistic = "gas_rich.py:GasRich"
"""

import numpy as np
from scipy.special import ndtr

import emusam

ERROR = 0.2  # dex, in a measured ratio of gas to stars.


class GasRich(emusam.Fraction):
    label = "gas-rich fraction"

    def value(self, galaxies, params):
        """The chance that each galaxy is measured to be gas-rich. True or false would do too."""
        return ndtr(np.log10(galaxies.m_ism / galaxies.m_star) / ERROR)


if __name__ == "__main__":
    print(emusam.predict_fraction(GasRich(), z=1.0, edges=np.arange(8.5, 11.1, 0.5), draws=32))
