import shlex
from functools import partial

import pytest

from abelcore._cli import arguments, data
from abelcore._common import advice


@pytest.fixture
def read(tmp_path):
    """Read samples from a file with these contents. A warning that no test expects is an error."""

    def read(contents, options=""):
        path = tmp_path / "data"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        order = [] if "--radial" in options else ["--alpha=1"]
        args = arguments.parse(["invert", str(path), *order, *shlex.split(options)])
        with advice.spelled(partial(arguments.spelling, args)):
            return data.read(args)

    return read
