"""How large a table may be. Every cell is held as text: these keep that within a workstation."""

from corrsmooth.errors import CorrsmoothError

MAX_BYTES = 256 * 2**20  # after decompression
MAX_ROWS = 6_000_000  # a reading a minute for 11 years
MAX_COLUMNS = 20_000  # a full Excel sheet has 16,384
MAX_LINE_LENGTH = 1_000_000
MAX_CELLS = 50_000_000
# Stations that share few times are held as rows, from the first number of times × stations on.
DENSE_CELLS, MAX_SPARSE_CELLS = 1_000_000, 10_000_000_000


def require_at_most(limit: int, found: int, what: str) -> None:
    """Refuse a table that is past a limit."""
    if found > limit:
        raise CorrsmoothError(
            f"it is too large: it has more than {limit:,} {what}, the limit for a table; "
            "cut it down, or convert it to NetCDF"
        )
