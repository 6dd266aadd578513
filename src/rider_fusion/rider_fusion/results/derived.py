"""Files made from a result: making one again is harmless, and replacing a different one takes --force."""

import filecmp
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rider_model.errors import InputError


@contextmanager
def derived_files(folder: Path, force: bool = False) -> Iterator[Path]:
    """Yield a scratch folder. Its files move into `folder`, all or none, if the block ends well."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Choose another place with --out.") from error
    with scratch as name:
        yield Path(name)
        moves = {made: folder / made.name for made in sorted(Path(name).iterdir())}
        for made, target in moves.items():
            if target.exists() and not force and not filecmp.cmp(made, target, shallow=False):
                raise InputError(f"{target} exists with other content. Replace it with --force, or give --out.")
        for made, target in moves.items():
            made.replace(target)
