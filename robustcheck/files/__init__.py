"""Reading channels, and reading and writing designs. Nothing is ever unpickled."""

from robustcheck.files.channel_files import ChannelFile, read_channels
from robustcheck.files.design_files import SavedDesigns, read_designs, write_designs

__all__ = ["ChannelFile", "SavedDesigns", "read_channels", "read_designs", "write_designs"]
