"""What is built in for each country, and how good each part is."""

from datetime import date

import pandas as pd

from districts.arguments import checked
from districts.places import NATION
from metapop.config.countries import all_countries, find_country
from metapop.config.defaults import season_dates, season_of
from metapop.config.past_seasons import diseases_with_seasons, past_seasons
from metapop.io.inputs.countries import read_country_places
from metapop.scenarios.country_calendar import describe_calendar


@checked
def countries(country: str | None = None, season: int | None = None) -> pd.DataFrame:
    """List the built-in countries, with the basis and year of each part of their data.

    Args:
        country: The code or English name of one country, to list it alone.
        season: The winter whose calendars to describe, by its first year. By default this one.

    Returns:
        A row for each country, indexed by ISO code: its `name`, `people`, number of `places`, the
        `levels` from finest to coarsest, and the basis of its `population`, `commuting`,
        `contacts`, `calendar`, `influenza_seasons` and `rsv_seasons`.

    Examples:
        >>> print(metapop.countries("FR").loc["FR", "places"])
        27
    """
    season = season_of(date.today()) if season is None else season
    season_dates(season)  # refuses one that is no year
    rows = {}
    for one in [find_country(country)] if country else all_countries():
        places = read_country_places(one)
        rows[one.code] = {
            "name": one.name,
            "people": places.people.sum(),
            "places": len(places),
            "levels": ", ".join([places.level, *places.levels, NATION]),
            "population": str(one.places),
            "commuting": str(one.commuting) if len(places) > 1 else "none (one place)",
            "contacts": str(one.contacts),
            "calendar": describe_calendar(one, season),
        }
        for disease in diseases_with_seasons():
            rows[one.code][f"{disease}_seasons"] = str(past_seasons(disease, one.code))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("code")
