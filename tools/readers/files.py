"""The readers of the three input files. Bad input raises InputError, with file, line and cause."""

from tools.readers.calls import read_calls
from tools.readers.cells import Cells, read_cells
from tools.readers.options import Options
from tools.readers.trace import Trace, read_trace

__all__ = ["Cells", "Options", "Trace", "read_calls", "read_cells", "read_trace"]
