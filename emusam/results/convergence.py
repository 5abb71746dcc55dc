"""What the convergence check finds for one setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scan:
    """One setting, made finer and coarser than the config has it.

    Attributes:
        setting: What is scanned.
        factors: The multiples of the config's value that were run, the most accurate first.
        chi_squared: For each, its distance from the first, in units of the forests' noise and per
            effective degree of freedom.
        largest_dex: For each, its largest difference from the first in a bin, in dex.
        paired: Whether all runs share their trees. If so, noise cancels and a converged setting
            gives 0. If not, it gives about 1.
        limit: The greatest `chi_squared` that counts as converged.
        z: The redshift of the node that it was judged at, if forests are shared.
    """

    setting: str
    factors: tuple[float, ...]
    chi_squared: tuple[float, ...]
    largest_dex: tuple[float, ...]
    paired: bool
    limit: float
    z: float | None = None

    @property
    def strain(self) -> float:
        """The `chi_squared` of the config's own value, over the limit."""
        return self.chi_squared[self.factors.index(1.0)] / self.limit

    @property
    def converged(self) -> bool:
        """Whether the config's own value is good enough."""
        return self.strain <= 1

    def __str__(self) -> str:
        own = self.factors.index(1.0)
        return (
            f"{self.setting:<26}{self.factors[0]:>8.3g}{self.chi_squared[own]:>9.2f}"
            f"{self.limit:>7.2f}{self.largest_dex[own]:>9.3f}"
            f"  {'converged' if self.converged else 'NOT converged'}"
            + ("" if self.z is None else f" (worst at z = {self.z:g})")
        )


HEADER = f"{'Setting':<26}{'against':>8}{'chi2':>9}{'limit':>7}{'max dex':>9}"
