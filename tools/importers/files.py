"""The readers of the three input files. Bad input raises InputError, with file, line and cause."""

from tools.importers.cells import Cells, read_cells
from tools.importers.events import Trace, read_calls, read_trace
from tools.importers.options import Options

__all__ = ["Cells", "Options", "Trace", "read_calls", "read_cells", "read_trace"]
