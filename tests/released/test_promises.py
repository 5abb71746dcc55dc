"""Programs written against a release keep working, and its configs keep their likelihood."""

import inspect
import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import emusam

HERE = Path(__file__).parent
LOG_LIKELIHOODS = json.loads((HERE / "log_likelihoods.json").read_text())


def check_call(function, arguments):
    """Old calls bind to the same names: by position or by keyword, with and without defaults."""
    signature = inspect.signature(function)
    first = [None] if "self" in signature.parameters else []
    words = [word for word in arguments.split(", ") if word]
    by_position = words[: next((i for i, word in enumerate(words) if word[0] == "*"), len(words))]
    names = [word.rstrip("=") for word in by_position]
    bound = signature.bind(*first, *names).arguments
    assert all(bound.get(name) == name for name in names)
    named = [word for word in words if word[0] != "*"]
    signature.bind(*first, **{word.rstrip("="): None for word in named})
    signature.bind(*first, **{word: None for word in named if not word.endswith("=")})


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_every_released_name_imports_from_where_it_did_and_takes_its_arguments(release):
    lines = [line for line in (HERE / f"{release}.txt").read_text().splitlines() if line[0] != "#"]
    assert len(lines) > 300
    for line in lines:
        place, _, arguments = line.partition("(")
        module, name = place.split(":")
        found = reduce(getattr, name.split("."), import_module(module))
        if arguments:
            check_call(found, arguments[:-1])


@pytest.mark.parametrize("changed", [lambda b, a=1: 0, lambda a, b: 0, lambda a, c=1: 0])
def test_that_check_notices_arguments_that_were_swapped_required_or_renamed(changed):
    check_call(lambda a, b=1, c=2: 0, "a, b=")
    with pytest.raises((TypeError, AssertionError)):
        check_call(changed, "a, b=")


@pytest.mark.parametrize("config", LOG_LIKELIHOODS)
def test_configs_of_the_last_release_keep_their_likelihood(config, repository):
    analysis = emusam.Analysis.from_config(repository / config if "/" in config else config)
    within = 1e-5 if config == "cosmic" else 1e-6  # It sums over ten times as many bins.
    for case in LOG_LIKELIHOODS[config]:
        assert analysis.log_likelihood(case["params"]) == pytest.approx(case["log_l"], abs=within)
