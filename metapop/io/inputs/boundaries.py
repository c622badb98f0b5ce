"""Read the outlines of places from a geographic file, or from a table of WKT or coordinates."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from districts import InputError
from districts.errors import refuse
from districts.geometry import LONGITUDE_LATITUDE
from districts.notes import notice, warn
from metapop.config.file import File
from metapop.config.frames import FrameName, refuse_lost_object
from metapop.core.limits import MOST_FILE_BYTES
from metapop.io.inputs.place_codes import with_patch_column
from metapop.io.paths import is_file
from metapop.io.tables.meanings import holds_times
from metapop.io.tables.numbers import with_numbers
from metapop.io.tables.reader import read_table, rename_columns, warn_of_idle_keys
from metapop.io.tables.selection import ask_for_one, select_rows

if TYPE_CHECKING:
    import geopandas as gpd

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".xlsx", ".xls", ".ods")
_NAME_COLUMNS = ("name", "nom", "naam", "nombre", "nome", "navn", "namn", "nuts_name")
_WKT_COLUMNS = ("wkt", "geometry", "geom", "the_geom")
_EAST_COLUMNS = ("longitude", "lon", "long", "lng", "x")
_NORTH_COLUMNS = ("latitude", "lat", "y")


def read_boundaries(file: File, code_columns: Iterable[str]) -> "gpd.GeoDataFrame":
    """Return each feature's `patch` code, `name` (perhaps empty) and geometry, by row number."""
    import geopandas as gpd

    code_columns = list(code_columns)
    if _is_table(file):
        table, shapes = _read_shapes_in_table(file, code_columns)
    else:
        table, shapes = _read_features(file)
    table = with_patch_column(table, code_columns)
    # A place's rows are parts of one outline, unless they are its outlines at several times.
    repeated = table[table["patch"].duplicated(keep=False)]
    for name in repeated.columns.drop("patch") if len(repeated) else ():
        if holds_times(repeated[name]) and repeated.groupby("patch")[name].nunique().max() > 1:
            table.attrs["file"] = file
            raise InputError(ask_for_one(table, [name]))
    name_column = _first_of(_NAME_COLUMNS, table)
    columns = {"patch": table["patch"], "name": table[name_column] if name_column else ""}
    return gpd.GeoDataFrame(columns, geometry=_with_crs(shapes, file))


def _first_of(names: Iterable[str], table: pd.DataFrame) -> str | None:
    return next((name for name in names if name in table), None)


def _is_table(file: File) -> bool:
    """Return whether a file is a plain table. With a .prj file beside it, it is a GIS layer."""
    if isinstance(file.file, FrameName):
        return file.file.outlines is None
    path = Path(file.file)
    return path.name.lower().endswith(_TABLE_SUFFIXES) and not is_file(path.with_suffix(".prj"))


def _read_features(file: File) -> tuple[pd.DataFrame, "gpd.GeoSeries"]:
    """Return the attributes, as text, and the shapes of the features that `where` selects."""
    import geopandas as gpd

    refuse_lost_object(file.file)
    warn_of_idle_keys(file, ["weeks", "dates", "day_first", "decimal"])
    try:
        frame = _read_layer(file)
    except InputError:
        raise
    except (ImportError, RuntimeError, ValueError) as error:  # pyogrio's derive from the last two
        raise InputError(f"cannot be read as boundaries: {error}") from None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError("holds no geometry. Give a GeoJSON, GeoPackage or shapefile.")

    frame = frame.set_axis(range(1, len(frame) + 1), axis="index")
    # Some formats store every number as a float, so that code 11001 comes back as 11001.0.
    cells = frame.drop(columns=frame.geometry.name).convert_dtypes().astype(object)
    table = cells.where(cells.notna(), "").map(lambda cell: str(cell).strip())
    table = table.set_axis(rename_columns(table.columns, file), axis="columns")
    table = select_rows(table.loc[:, ~table.columns.duplicated()], file)
    return table, frame.geometry.loc[table.index]


def _read_layer(file: File) -> pd.DataFrame:
    import geopandas as gpd

    if isinstance(file.file, FrameName):
        return file.file.outlines
    path = Path(file.file)
    if not (is_file(path) or path.is_dir()):
        raise InputError("cannot be read: No such file or directory.")
    if path.suffix.lower() == ".parquet":
        return gpd.read_parquet(path)
    if path.suffix.lower() == ".feather":
        return gpd.read_feather(path)
    if file.sheet is None:
        layers = gpd.list_layers(path).dropna()  # those with geometry
        if len(layers) > 1:
            raise InputError(
                f"holds several layers: {', '.join(layers['name'])}. Choose one, by giving the "
                'file as { file = "...", sheet = "..." }.'
            )
    return gpd.read_file(path, layer=file.sheet, encoding=file.encoding)


def _read_shapes_in_table(
    file: File, code_columns: list[str]
) -> tuple[pd.DataFrame, "gpd.GeoSeries"]:
    """Return a table, and the outlines in its column of WKT or the points at its coordinates."""
    import geopandas as gpd

    usual_limit = csv.field_size_limit(int(MOST_FILE_BYTES))  # a whole outline is one cell
    try:
        shape_columns = [*_WKT_COLUMNS, *_EAST_COLUMNS, *_NORTH_COLUMNS]
        table = read_table(file, [*code_columns, *_NAME_COLUMNS, *shape_columns])
    finally:
        csv.field_size_limit(usual_limit)

    if wkt := _first_of(_WKT_COLUMNS, table):
        shapes = shapely.from_wkt(table[wkt].to_numpy(object), on_invalid="ignore")
        unread = table[wkt][shapely.is_missing(shapes) & (table[wkt] != "")]
        refuse(
            f"row {row}: {wkt} starts {text[:30]!r}, and is not a whole shape in WKT."
            for row, text in unread.items()
        )
        return table, gpd.GeoSeries(shapes, index=table.index)

    east, north = _first_of(_EAST_COLUMNS, table), _first_of(_NORTH_COLUMNS, table)
    if not (east and north):
        raise InputError(
            "holds no geometry. A table needs a column `wkt`, or `longitude` and `latitude`. To "
            'read others as those, give the file as { file = "...", columns = { wkt = "..." } }.'
        )
    numbers = with_numbers(table, [east, north])
    points = shapely.points(numbers[[east, north]].to_numpy(float))
    crs = None if east == "x" or file.crs else LONGITUDE_LATITUDE
    return table, gpd.GeoSeries(points, index=table.index, crs=crs)


def _with_crs(shapes: "gpd.GeoSeries", file: File) -> "gpd.GeoSeries":
    """Return the shapes in the coordinate system that the file's `crs` gives, if it gives one."""
    if file.crs is None:
        return shapes
    try:
        stated = shapes.set_crs(file.crs, allow_override=True)
    except RuntimeError:  # pyproj's CRSError
        raise InputError(
            f'crs: {file.crs!r} is not a coordinate system. Write it like "EPSG:4326".'
        ) from None
    if not (stated.crs.is_geographic or stated.crs.is_projected):
        raise InputError(f"crs: {file.crs!r} is {stated.crs.name}, which is not for maps.")
    if shapes.crs is not None and not shapes.crs.equals(stated.crs, ignore_axis_order=True):
        notice(f"{file}: crs = {file.crs!r} replaces the file's own, {shapes.crs.name}.")
    if stated.crs.is_projected and np.abs(stated.total_bounds).max() <= 180:
        warn(
            f"{file}: the coordinates look like degrees, but {file.crs} is a projection. For "
            f'longitude and latitude, give crs = "{LONGITUDE_LATITUDE}".'
        )
    return stated
