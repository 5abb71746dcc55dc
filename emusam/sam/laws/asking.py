"""Asking a law for its rates at a batch of points, with any fault in it told in one line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from emusam.models import Points
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.user_code import describe_fault, is_ours
from emusam.sam.laws.law import Halo, RateLaw


def rates(law: RateLaw, halos: Halo, points: Points) -> Floats:
    """A law's rates, with a first axis for the points. The other axes broadcast with the halos'.

    Args:
        law: The law.
        halos: Their `v_vir` has a first axis for the points, whose length may be 1.
        points: The parameters.
    """
    if is_ours(law):
        return _checked(law, points, lambda: law.rate(halos, points.like(halos.v_vir)))

    def one_by_one() -> Floats:
        velocities = np.broadcast_to(halos.v_vir, (len(points.each), *halos.v_vir.shape[1:]))
        found = []
        for params, v_vir in zip(points.each, velocities, strict=True):
            own = replace(halos, z=halos.z.astype(float), v_vir=v_vir.astype(float))
            found.append(_of_one_point(law, own, params))
        return np.stack(found)

    return _checked(law, points, one_by_one)


def ceilings(law: RateLaw, points: Points) -> Floats:
    """A law's ceiling in 1/Gyr, as a column with a row for each point.

    Args:
        law: The law.
        points: The parameters.
    """

    def one_by_one() -> Floats:
        return _checked(law, points, lambda: [[law.ceiling(params)] for params in points.each])

    return points.derived(("ceiling", id(law)), one_by_one)  # A user's law need not be hashable.


def _of_one_point(law: RateLaw, halo: Halo, params: Any) -> Floats:
    """The rate, with as many axes as the halos have."""
    rate = np.asarray(law.rate(halo, params), dtype=float)
    shape = np.broadcast(halo.z, halo.m_halo, halo.v_vir).shape
    if np.broadcast_shapes(rate.shape, shape) != shape:
        raise ValueError(f"its rate has shape {rate.shape}, for halos of shape {shape}")
    return np.array(rate, ndmin=len(shape), copy=None)


def _checked(law: RateLaw, points: Points, ask: Callable[[], Any]) -> Floats:
    """What `ask` gets from the law, unless that is negative or undefined."""
    try:
        with np.errstate(divide="raise", invalid="ignore", over="ignore"):
            answer = np.asarray(ask())
        if answer.min(initial=0) >= 0:
            return answer
    except ArithmeticError:
        pass
    except MemoryError:
        raise
    except Exception as error:
        raise _fault(law, error) from error
    params = points.each[0]  # A batch that fails is tried again, until one point is left.
    names = [name for name in (*law.parameters, *law.options) if name in params]
    values = ", ".join(f"{name}={params[name]:g}" for name in names)
    raise InputError(
        f"{type(law).__name__} gives a negative or undefined rate at {values}; "
        "check these values, or mend the law"
    )


def _fault(law: RateLaw, error: Exception) -> InputError:
    code = getattr(law.rate, "__code__", None)
    fault = describe_fault(error, code.co_filename if code else "")
    if isinstance(error, KeyError):
        advice = "list every name that it reads in its `parameters`"
    else:
        advice = "its rate must work on the halo's arrays, and return one that broadcasts with them"
    return InputError(f"{type(law).__name__} fails with {fault}; {advice}")
