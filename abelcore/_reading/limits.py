"""How much is read, so that a wrong or damaged file cannot exhaust the memory."""

MAX_BYTES = 256 * 2**20  # both packed and unpacked
MAX_LINES = 2_000_000
MAX_CELLS = 2**25  # or pixels
MAX_FRAMES = 100_000


def check(what: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise ValueError(f"the {what} is larger than the limit of {limit:,} {unit}")
