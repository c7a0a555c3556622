"""The files that a path with * or ? stands for."""

import glob
import os
import re
from pathlib import Path


def matches(path: Path) -> list[Path]:
    """In the order of their names."""
    if os.path.exists(path):
        return [path]
    parts = path.parts
    fixed = next((depth for depth, part in enumerate(parts) if re.search(r"[*?]", part)), len(parts) - 1)
    folder = Path(*parts[:fixed])
    found = glob.glob(os.path.join(*parts[fixed:]), root_dir=folder)
    return sorted((folder / name for name in found), key=natural)


def natural(path: Path) -> str:
    """Sorted by this, numbers in names compare as numbers."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))
