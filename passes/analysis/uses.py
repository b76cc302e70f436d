"""`Steps`, which is another name of `Numbering`."""

from .dependencies import Numbering

Steps = Numbering
