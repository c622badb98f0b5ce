"""Open the netCDF files that metapop writes."""

from pathlib import Path

import xarray as xr

from districts import InputError

FORMAT_VERSION = 1


def open_ours(path: Path, name: str, variable: str, command: str) -> xr.Dataset:
    """Open a file, or the one called `name` in a folder. It must hold `variable`."""
    file = path / name if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file} does not exist. `{command} --out FOLDER` writes it.")
    try:
        dataset = xr.open_dataset(file, engine="netcdf4", cache=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{file} cannot be read as netCDF: {error}") from None
    version = dataset.attrs.get("format_version")
    if version is not None and version <= FORMAT_VERSION and variable in dataset:
        return dataset
    dataset.close()
    if version is not None and version > FORMAT_VERSION:
        raise InputError(f"{file} has format {version}, from a later metapop. Upgrade to read it.")
    raise InputError(f"{file} was not written by `{command}`.")
