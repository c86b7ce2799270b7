"""Paths in settings, which may name a file beside each recording."""

from pathlib import Path

_PLACEHOLDERS = ("{folder}", "{stem}")
_SUFFIXES = (".tsv", ".csv", ".txt", ".fif", ".gz", ".edf", ".bdf", ".vhdr", ".npz")


def names_a_file(text: str, base: Path) -> bool:
    """Tell a file's name from a word such as an annotation's description."""
    suffix = Path(text).suffix.lower()
    return (
        any(placeholder in text for placeholder in _PLACEHOLDERS)
        or suffix in _SUFFIXES
        or (bool(suffix) and anchor(text, base).exists())
    )


def is_recording(reference: object) -> bool:
    """Tell whether the option ``reference`` names a file, once it is anchored."""
    return isinstance(reference, str) and names_a_file(reference, Path.cwd())


def anchor(path: str | Path, base: Path) -> Path:
    """Make a path absolute, so that it holds on any worker."""
    if str(path).startswith("{folder}"):
        return Path(path)
    return base / Path(path).expanduser()


def stem_of(path: Path) -> str:
    """Give a file's name without its extension, be it .edf or .fif.gz."""
    return Path(path.name.removesuffix(".gz")).stem


def beside(template: str | Path, recording: Path) -> Path:
    """Fill in a recording's folder and stem."""
    text = str(template).replace("{folder}", str(recording.parent))
    return Path(text.replace("{stem}", stem_of(recording)))
