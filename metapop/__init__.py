"""A spatial epidemic simulator with commuters and a school calendar."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from districts import InputError
    from metapop.analysis.network import contact_network
    from metapop.analysis.summary import summarise
    from metapop.config.file import File
    from metapop.io.inputs.diaries import read_survey
    from metapop.io.inputs.flows import read_flows
    from metapop.io.inputs.matrices import read_matrix
    from metapop.io.inputs.places import read_places
    from metapop.io.outputs.netcdf import open_results
    from metapop.scenarios.countries import countries
    from metapop.scenarios.study import Study
    from metapop.studies.api import (
        backtest,
        calibrate,
        compare,
        describe,
        forecast,
        immunity,
        load,
        optimise,
        run,
        vaccination,
    )
    from metapop.studies.checking import check

__all__ = [
    "File",
    "InputError",
    "Study",
    "backtest",
    "calibrate",
    "check",
    "compare",
    "contact_network",
    "countries",
    "describe",
    "forecast",
    "immunity",
    "load",
    "open_results",
    "optimise",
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
    "File": "metapop.config.file",
    "InputError": "districts",
    "Study": "metapop.scenarios.study",
    "backtest": "metapop.studies.api",
    "calibrate": "metapop.studies.api",
    "check": "metapop.studies.checking",
    "compare": "metapop.studies.api",
    "contact_network": "metapop.analysis.network",
    "countries": "metapop.scenarios.countries",
    "describe": "metapop.studies.api",
    "forecast": "metapop.studies.api",
    "immunity": "metapop.studies.api",
    "load": "metapop.studies.api",
    "optimise": "metapop.studies.api",
    "open_results": "metapop.io.outputs.netcdf",
    "read_flows": "metapop.io.inputs.flows",
    "read_matrix": "metapop.io.inputs.matrices",
    "read_places": "metapop.io.inputs.places",
    "read_survey": "metapop.io.inputs.diaries",
    "run": "metapop.studies.api",
    "summarise": "metapop.analysis.summary",
    "vaccination": "metapop.studies.api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("metapop-epi")
    if name not in _HOMES:
        raise AttributeError(f"module 'metapop' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
