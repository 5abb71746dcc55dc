"""The model as the paper states it, integrated node by node with SciPy.

It is slow and plain, and shares no code with `emusam.sam`.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

GRAVITY = 4.30118274e-9  # Mpc (km/s)^2 / Msun
GYR = 977.775187  # per Mpc / (km/s)


@dataclass
class Satellite:
    m_halo: float
    v: float
    t_merge: float
    ism: float
    stars: float


@dataclass
class Central:
    hot: float
    ism: float = 0.0
    stars: float = 0.0
    ejected: float = 0.0
    stripped: float = 0.0
    satellites: list = field(default_factory=list)


class OdeModel:
    """`star_factor` is an extra factor on star formation, as a function of halo mass."""

    def __init__(self, cosmology, params, tolerance=1e-6, star_factor=lambda m_halo: 1.0):
        self.c, self.p, self.tolerance, self.star_factor = cosmology, params, tolerance, star_factor
        self.vacuum = (1 - cosmology.omega_m) / cosmology.omega_m
        self.time_unit = 2 * GYR / (3 * cosmology.h0 * math.sqrt(1 - cosmology.omega_m))

    def age(self, z):
        return self.time_unit * math.asinh(math.sqrt(self.vacuum) * (1 + z) ** -1.5)

    def one_plus_z(self, t):
        return (math.sinh(t / self.time_unit) / math.sqrt(self.vacuum)) ** (-2 / 3)

    def radius_and_velocity(self, mass, x):
        contrast = 18 * math.pi**2 * (1 + 0.4093 * (self.vacuum / x**3) ** 0.9052)
        density = contrast * self.c.omega_m * 3 * self.c.h0**2 / (8 * math.pi * GRAVITY) * x**3
        radius = (3 * mass / (4 * math.pi * density)) ** (1 / 3)
        return radius, math.sqrt(GRAVITY * mass / radius)

    def gas_share(self, mass, x):
        denied = x - 1 < self.c.z_reion and self.radius_and_velocity(mass, x)[1] < self.p["v_reion"]
        return 0.0 if denied else self.c.omega_b / self.c.omega_m

    def ism_rates(self, mass, v, x):
        p, v = self.p, v / 200
        timescale = p["tau_star"] * x ** p["alpha_star"] * v ** p["beta_star"]
        timescale += (
            p.get("tau_floor", 0) * x ** p.get("alpha_floor", 0) * v ** p.get("beta_floor", 0)
        )
        stars = 1 / max(timescale / self.star_factor(mass), p["tau_star_min"])
        wind = stars * p["f_wind"] * x ** p["alpha_wind"] * v ** p["beta_wind"]
        return stars, min(wind, 1 / p["tau_wind_min"])

    def derivative(self, t, y, t0, m0, growth, satellites):
        p, x, mass = self.p, self.one_plus_z(t), m0 + growth * (t - t0)
        moved = p.get("gamma_cool", 0) * math.log10(x) + p.get("delta_cool", 0) * (1 - 1 / x)
        cut_off = 1 + math.exp((math.log10(mass / p["m_cool"]) - moved) / p["dlog_m_cool"])
        cooling = y[0] * x ** -p["alpha_cool"] / p["tau_cool"] * cut_off ** -p["beta_cool"]
        stars, wind = self.ism_rates(mass, self.radius_and_velocity(mass, x)[1], x)
        f_eject, returning = self.ejection(mass, x)
        change = [self.gas_share(mass, x) * growth - cooling + returning * y[3]]
        change += [cooling - (stars + wind) * y[1], stars * y[1], -returning * y[3]]
        blown = wind * y[1]
        for satellite, ism in zip(satellites, y[4::2], strict=True):
            stars, wind = self.ism_rates(satellite.m_halo, satellite.v, x)
            blown += wind * ism
            change += [-(stars + wind) * ism, stars * ism]
        change[0] += (1 - f_eject) * blown
        change[3] += f_eject * blown
        return change

    def ejection(self, mass, x):
        """The share of the winds that leaves the halo, and the rate at which that gas returns."""
        if "tau_return" not in (p := self.p):
            return 0.0, 0.0
        v = self.radius_and_velocity(mass, x)[1] / 200
        return p.get("f_eject", 1.0), 1 / (
            p["tau_return"] * x ** p["alpha_return"] * v ** p["beta_return"]
        )

    def advance(self, halo, t0, t1, m0, growth):
        now, lost = t0, self.p.get("f_stripped", 0.0)
        while now < t1:
            until = min([t1, *(satellite.t_merge for satellite in halo.satellites)])
            y = [halo.hot, halo.ism, halo.stars, halo.ejected]
            y += [mass for each in halo.satellites for mass in (each.ism, each.stars)]
            args = (t0, m0, growth, halo.satellites)
            y = solve_ivp(
                self.derivative, (now, until), y, "LSODA", args=args, rtol=self.tolerance, atol=1.0
            ).y[:, -1]
            halo.hot, halo.ism, halo.stars, halo.ejected = y[:4]
            for satellite, ism, stars in zip(halo.satellites, y[4::2], y[5::2], strict=True):
                satellite.ism, satellite.stars = ism, stars
                if satellite.t_merge <= until:
                    halo.ism, halo.stars = halo.ism + ism, halo.stars + (1 - lost) * stars
                    halo.stripped += lost * stars
            halo.satellites = [each for each in halo.satellites if each.t_merge > until]
            now = until

    def merging_time(self, m_satellite, m_host, x, orbit):
        v_r, v_t, factor = orbit
        radius, velocity = self.radius_and_velocity(m_host, x)
        mu, q = 1 / (1 + m_satellite / m_host), m_host / m_satellite - 1
        circular = math.exp((mu * (v_r**2 + v_t**2) - 1) / 2)
        shape = math.sqrt(circular) * (0.94 * (mu * v_t / circular) ** 0.6 + 0.6) / 0.86
        return factor * self.p["f_df"] * GYR * radius / velocity * shape * q / math.log(1 + q)

    def galaxies(self, forest, z, trees=None):
        """Rows like those of `Model.galaxies`, for all trees or those listed."""
        nodes = np.flatnonzero(np.isin(forest.tree, forest.tree if trees is None else trees))
        mass, t_out, rows = forest.mass, self.age(z), []
        progenitors = defaultdict(list)
        for node in sorted(nodes, key=lambda node: -mass[node]):
            progenitors[forest.descendant[node]].append(node)
        halos = {}
        for node in sorted(nodes, key=lambda node: -forest.redshift[node]):
            x, now = 1 + forest.redshift[node], self.age(forest.redshift[node])
            if now > t_out:
                break
            if progenitors[node]:
                halo = halos.pop(progenitors[node][0])
            else:
                halo = Central(self.gas_share(mass[node], x) * mass[node])
            for other in progenitors[node][1:]:
                falling = halos.pop(other)
                orbit = (0.9, 0.75, 1.0) if forest.orbit is None else forest.orbit[other]
                t_merge = now + self.merging_time(mass[other], mass[node], x, orbit)
                v = self.radius_and_velocity(mass[other], x)[1]
                own = Satellite(mass[other], v, t_merge, falling.ism, falling.stars)
                halo.hot += falling.hot
                halo.ejected += falling.ejected
                halo.stripped += falling.stripped
                halo.satellites += [own, *falling.satellites]
            halos[node] = halo
            if (after := forest.descendant[node]) >= 0:
                then = self.age(forest.redshift[after])
                smooth = mass[after] - mass[progenitors[after]].sum()
                growth = smooth / (then - now) if node == progenitors[after][0] else 0.0
                self.advance(halo, now, min(then, t_out), mass[node], growth)
        for node, halo in halos.items():
            label = forest.tree[node] + 1
            after, m_halo = forest.descendant[node], mass[node]
            if after >= 0 and node == progenitors[after][0]:
                smooth, then = (
                    mass[after] - mass[progenitors[after]].sum(),
                    self.age(forest.redshift[node]),
                )
                m_halo += smooth * (t_out - then) / (self.age(forest.redshift[after]) - then)
            rate = self.ism_rates(m_halo, self.radius_and_velocity(m_halo, 1 + z)[1], 1 + z)[0]
            own = (
                halo.stars,
                halo.ism,
                halo.hot,
                halo.ejected,
                halo.stripped,
                rate * halo.ism / 0.59e9,
            )
            rows.append((label, True, *own))
            for each in halo.satellites:
                sfr = self.ism_rates(each.m_halo, each.v, 1 + z)[0] * each.ism / 0.59e9
                rows.append((label, False, each.stars, each.ism, 0.0, 0.0, 0.0, sfr))
        types = ["i8", "?", *["f8"] * 6]
        names = (
            "tree_id",
            "is_central",
            "m_star",
            "m_ism",
            "m_hot",
            "m_ejected",
            "m_stripped",
            "sfr",
        )
        return np.array(rows, dtype=list(zip(names, types, strict=True)))


def matched_errors(ours, reference, column="m_star", above=1e8):
    """Relative errors in `column`, for galaxies matched by tree, kind and rank in stellar mass.

    A galaxy above the stellar mass `above` (Msun) that has no partner counts as an error of 1.
    """

    def ranked(table):
        found, seen = {}, defaultdict(int)
        columns = [np.asarray(table[name]) for name in ("tree_id", "is_central", "m_star", column)]
        for tree, central, stars, value in sorted(zip(*columns, strict=True), reverse=True):
            key = (int(tree), bool(central))
            found[key, seen[key]] = (stars, value)
            seen[key] += 1
        return found

    mine = ranked(ours)
    return np.array(
        [
            abs(mine[key][1] - value) / (abs(value) + 1) if key in mine else 1.0
            for key, (stars, value) in ranked(reference).items()
            if stars > above
        ]
    )
