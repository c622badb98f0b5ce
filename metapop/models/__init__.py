"""Patch models: how infection spreads among the people of each place."""

from metapop.models.draws import generator
from metapop.models.interface import STEP_DAYS, ModelInputs, PatchModel, Presence

__all__ = ["STEP_DAYS", "ModelInputs", "PatchModel", "Presence", "generator"]
