"""A spatial epidemic simulator with commuters and a school calendar."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from districts import InputError
    from metapop.analysis.comparison import compare
    from metapop.analysis.network import contact_network
    from metapop.analysis.summary import summarise
    from metapop.calibration.running import calibrate
    from metapop.io.contacts import read_matrix, read_survey
    from metapop.io.flows import read_flows
    from metapop.io.netcdf import open_results
    from metapop.io.places import read_places
    from metapop.io.source import File
    from metapop.running import run
    from metapop.seasons.immunity.running import immunity
    from metapop.seasons.vaccination.running import vaccination
    from metapop.study import Study, load

__all__ = [
    "File",
    "InputError",
    "Study",
    "calibrate",
    "compare",
    "contact_network",
    "immunity",
    "load",
    "open_results",
    "read_flows",
    "read_matrix",
    "read_places",
    "read_survey",
    "run",
    "summarise",
    "vaccination",
]

# Each name is imported when it is first used, so that `metapop --help` need not wait for numba.
_HOMES = {
    "File": "metapop.io.source",
    "InputError": "districts",
    "Study": "metapop.study",
    "calibrate": "metapop.calibration.running",
    "compare": "metapop.analysis.comparison",
    "contact_network": "metapop.analysis.network",
    "vaccination": "metapop.seasons.vaccination.running",
    "immunity": "metapop.seasons.immunity.running",
    "load": "metapop.study",
    "open_results": "metapop.io.netcdf",
    "read_flows": "metapop.io.flows",
    "read_places": "metapop.io.places",
    "read_matrix": "metapop.io.contacts",
    "read_survey": "metapop.io.contacts",
    "run": "metapop.running",
    "summarise": "metapop.analysis.summary",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metapop' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
