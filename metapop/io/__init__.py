"""Files in and out: run files, tables and netCDF."""
