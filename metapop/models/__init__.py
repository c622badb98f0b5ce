"""Patch models: how infection spreads among the people of each place."""

from metapop.models.expected import ExpectedSeir
from metapop.models.interface import PatchModel
from metapop.models.seir import Seir


def model_class(stochastic: bool) -> type[PatchModel]:
    """Cohorts are the same model on other ages and contacts."""
    return Seir if stochastic else ExpectedSeir
