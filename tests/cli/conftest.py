import shlex

import pytest

from abelcore._cli import arguments
from abelcore._cli.reading import samples


@pytest.fixture
def read(tmp_path):
    """Read samples from a file with these contents. A warning that no test expects is an error."""

    def read(contents, options=""):
        path = tmp_path / "data"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        order = [] if "--radial" in options else ["--alpha=1"]
        return samples.read(arguments.parse(["invert", str(path), *order, *shlex.split(options)]))

    return read
