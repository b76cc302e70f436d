"""The writers of OpenQASM, QIR and Python source, by the name of their format."""

from ... import backends
from ...dialects.errors import PcmError
from ...dialects.numbering import Layout
from ..plan.steps import Listing
from .python import PythonWriter
from .qasm2 import Qasm2Writer, QuantinuumWriter
from .qasm3 import Qasm3BasicWriter, Qasm3Writer
from .qir import QirBaseWriter, QirWriter

WRITERS = {
    "qasm3": Qasm3Writer,
    "qasm2": Qasm2Writer,
    "qiskit": PythonWriter,
    "qasm3-basic": Qasm3BasicWriter,
    "quantinuum": QuantinuumWriter,
    "qir": QirWriter,
    "qir-base": QirBaseWriter,
}

EXTENSIONS = dict.fromkeys(WRITERS, ".qasm") | {"qiskit": ".py", "qir": ".ll", "qir-base": ".ll"}


def write(listing: Listing, layout: Layout, format: str) -> str:
    """An instance as a whole file, its settled bits included."""
    if format not in WRITERS:
        raise PcmError(f"unknown format {format!r}: choose from {', '.join(WRITERS)}")
    writer = WRITERS[format]
    if issubclass(writer, Qasm3BasicWriter | QuantinuumWriter) and not writer.takes(listing.steps):
        listing, layout = backends.legalized(listing, layout, format)
    return "\n".join(writer(listing, layout).lines()) + "\n"
