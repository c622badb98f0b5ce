"""Patch models: how infection spreads among the people of each place."""

from metapop.models.expected import ExpectedSeir
from metapop.models.interface import PatchModel
from metapop.models.seir import Seir


def model_class(kind: str, stochastic: bool) -> type[PatchModel]:
    """The model that a run file asks for."""
    return Seir if stochastic else ExpectedSeir
