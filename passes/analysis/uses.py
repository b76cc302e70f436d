"""`Steps`, which is another name of `dialects.numbering.Numbering`."""

from ...dialects.numbering import Numbering

Steps = Numbering
