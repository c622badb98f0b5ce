"""Who lives where: places, names, ages, outlines and coarser units."""

from districts.ages import AgeBands
from districts.belgian import belgium
from districts.errors import InputError
from districts.places import Places

__all__ = ["AgeBands", "InputError", "Places", "belgium"]
