"""An open actigraph and its digital twin: the host side. docs/python.md describes the names offered here.

They are loaded on first use, so that importing this package costs nothing.
"""

from importlib import import_module

__version__ = "0.1.0"

_HOMES = {
    "ActitwinError": "errors",
    "Calibration": "calibration",
    "Client": "link.client",
    "DataWarning": "errors",
    "DeviceError": "errors",
    "InputError": "errors",
    "Method": "reference.method",
    "Settings": "settings",
    "Twin": "simulation",
    "compute": "reference.ideal",
    "emulate": "simulation",
    "epoch_table": "export.tables",
    "export_dump": "export.dumps",
    "from_array": "recordings",
    "metrics": "reference.ideal",
    "read_dump": "dump",
    "read_recording": "inputs",
    "synthetic": "movement",
    "validate": "validation",
    "write_report": "report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'actitwin' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
