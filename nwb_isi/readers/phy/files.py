"""Read a Phy or ALF folder's arrays and `params.py`, without running anything in them.

Phy itself executes `params.py`, and a NumPy file can hold a pickle. Neither is trusted here.
"""

import ast
import math
import re
import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MAX_SPIKES, require_at_most
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.sorter_output import open_text, parse_rate

_MAX_PARAMS_LENGTH = 2**20
_MAX_LINE_LENGTH = 200


def read_array(path: Path) -> np.ndarray:
    """Return an array of numbers, once its header is known to match the file's size."""
    require_readable(path)
    with explain_read_errors(path), path.open("rb") as file, warnings.catch_warnings():
        # NumPy advises saving again what Python 2 wrote, and reads it all the same.
        warnings.simplefilter("ignore")
        try:
            is_version_1 = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
            if dtype.kind not in "iuf":
                raise ValueError("it holds something other than numbers")
            size, expected = path.stat().st_size - file.tell(), math.prod(shape) * dtype.itemsize
            if size != expected:
                raise ValueError(f"its header calls for {expected:,} bytes, and {size:,} follow")
            require_at_most(MAX_SPIKES, math.prod(shape), "values", str(path))
            file.seek(0)
            return np.load(file, allow_pickle=False)
        except (ValueError, TypeError, SyntaxError, TokenError, OverflowError) as error:
            reason = " ".join(str(error).split())[:120]
            raise InputError(
                f"{path}: it can't be read as a NumPy array ({reason}). Copy or export it again."
            ) from None


def read_vector(path: Path, *, whole: bool = True) -> np.ndarray:
    """Return a flat array of finite numbers, which MATLAB saves as a matrix of one column.

    With `whole`, fractions are refused.
    """
    array = read_array(path)
    if sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{path}: its shape is {array.shape}, not one column. Export it again.")
    vector = array.ravel()
    if vector.dtype.kind == "f":
        if not np.isfinite(vector).all():
            raise InputError(f"{path}: some of its values are NaN or infinite. Export it again.")
        if whole and (vector != np.rint(vector)).any():
            raise InputError(
                f"{path}: it has fractions where whole numbers belong. Export it again or, if "
                "these are spike times in another unit than samples, give --time-unit."
            )
    return vector


def read_sample_rate(path: Path) -> float | None:
    """Return the number that `params.py` last gives to `sample_rate`."""
    with open_text(path) as file:
        text = file.read(_MAX_PARAMS_LENGTH)
    # Only this line is parsed: Kilosort's unescaped Windows paths make the whole invalid Python.
    lines = re.findall(r"^[ \t]*(sample_rate\b[^#\n]*)", text, re.MULTILINE)
    if not lines or len(lines[-1]) > _MAX_LINE_LENGTH:
        return None
    try:
        statements = ast.parse(lines[-1]).body
    except (SyntaxError, ValueError):
        return None
    match statements:
        case [ast.Assign(value=ast.Constant(value=rate))]:
            return parse_rate(rate)
        case [ast.Assign(value=ast.Call(func=function, args=[ast.Constant(value=rate)]))]:
            # NumPy 2 prints its numbers as np.float64(30000.0).
            is_cast = re.fullmatch(r"(np\.|numpy\.)?float(32|64)?", ast.unparse(function))
            return parse_rate(rate) if is_cast else None
    return None
