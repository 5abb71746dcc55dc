import shutil
from pathlib import Path

import pytest

import emusam
from emusam.config.writer import dumps

HERE = Path(__file__).parent
HEAD = """
import numpy as np
import emusam
from stand_in import StandIn, VOLUME

class Mine(StandIn):
"""


@pytest.fixture
def analysis_of(tmp_path):
    """Gives the analysis of the stand-in with a class body of changes, and of these settings."""
    shutil.copy(HERE / "stand_in.py", tmp_path)

    def make(body="    pass", data=({"name": "li_white_2009"},), **sections):
        (tmp_path / "mine.py").write_text(HEAD + body)
        table = {
            "model": {"external": "mine.py:Mine"},
            "data": list(data),
            "parameters": {"efficiency": {"uniform": [0.01, 0.2]}, "m_quench": 1e12},
        }
        for name, settings in sections.items():
            table[name] = table.get(name, {}) | settings
        (tmp_path / "mine.toml").write_text(dumps(table))
        return emusam.Analysis.from_config(tmp_path / "mine.toml")

    return make
