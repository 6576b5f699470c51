"""Whether a file is a trace, a cell list or calls."""

from pathlib import Path

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.headings import AFFIXED, key, meanings
from tools.readers.meaning import NoSuchColumn, understand
from tools.readers.options import Options
from tools.readers.sheet import open_sheet
from tools.readers.text import Text, read_text
from tools.readers.tracks import reader_of


def kind_of(path: Path, options: Options) -> str:
    """A trace tells when and where, calls only when, and cells only where."""
    if not path.is_file():  # A pipe can be read only once.
        return "trace"
    text = read_text(path, options.encoding)
    if reader_of(text):
        return "trace"
    if _lists_cells(text, options):
        return "cells"
    sheet = open_sheet(text, "trace", options)
    try:
        understand(sheet, "trace", options)
    except NoSuchColumn as lack:
        if lack.column == "cell" and sheet.headed:
            places = understand(sheet, "calls", options).places
            if places.keys() - {"ue", "time", "date"} or len(places) == len(sheet.header):
                return "calls"
    return "trace"


def _lists_cells(text: Text, options: Options) -> bool:
    """A list may say when each cell was built or seen, but it seldom names one twice."""
    try:
        sheet = open_sheet(text, "cells", options)
        places = understand(sheet, "cells", options).places
    except InputError:
        return False
    named = [meanings(h) for h in sheet.header if key(h) not in ("id", "date", "node", "nodeid")]
    ranks = (own[column][0] for own in named for column in ("ue", "time") if column in own)
    if "time" in options.columns or any(rank <= AFFIXED for rank in ranks):
        return False
    if "cell" in places and "cell" in meanings(sheet.header[places["cell"]]):
        names = sheet.sample[places["cell"]]
        if "mcc" in places or 2 * len(set(names)) > len(names):
            return True
    return not any(looks.mostly(looks.moment, values[:50]) for values in sheet.sample)
