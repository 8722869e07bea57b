"""Reading a site from a file."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from bessgym.errors import InputError
from bessgym.site.site import Site


def read(path: str | os.PathLike[str], **options: Any) -> Site:
    """Read Parquet or a plain CSV file. The options are those of `Site.from_frame`."""
    file = Path(path)
    try:
        with file.open("rb") as opened:
            is_parquet = opened.read(4) == b"PAR1"
        table = pd.read_parquet(file) if is_parquet else pd.read_csv(file, low_memory=False)
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror or error}. Check the path."
        ) from None
    except ValueError as error:
        raise InputError(
            f"Cannot read {file} ({str(error).strip()}). Supply Parquet, or a UTF-8 CSV file with "
            "commas, one header row and a column of ISO 8601 stamps."
        ) from None
    options.setdefault("name", file.name)
    return Site.from_frame(table, **options)
