"""Which folder a `run` means: a user's own, or one that ships with the package."""

from pathlib import Path

SHIPPED = {name: Path(__file__).parent / "shipped" / name for name in ("cosmic", "resolved")}
"""The runs of these presets come with the package."""
DEFAULT = "cosmic"


def find_run(run: str | Path | None) -> Path:
    """The folder. One that exists comes before a shipped run of the same name."""
    if run is None:
        return SHIPPED[DEFAULT]
    path = Path(run).expanduser()
    return path if path.exists() else SHIPPED.get(str(run), path)


def is_shipped(folder: Path) -> bool:
    """Whether it belongs to the package, and so is not to be written in."""
    return folder.resolve() in [each.resolve() for each in SHIPPED.values()]
