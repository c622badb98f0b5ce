"""Default French seasons against the natural experiment of the zones' staggered holidays."""

import pytest

from benchmarks.school_holidays import at_strength, growth_lost, regional_weeks

# Sentinelles' seasons from 2010 to 2018, by `python benchmarks/school_holidays.py observed`.
OBSERVED, STANDARD_ERROR = -0.37, 0.06


def test_a_week_of_holiday_slows_growth_as_observed_but_not_at_full_strength():
    default, _ = growth_lost(*regional_weeks("FR", {}))
    full, _ = growth_lost(*regional_weeks("FR", at_strength(1)))
    assert default == pytest.approx(OBSERVED, abs=2 * STANDARD_ERROR)
    assert full < OBSERVED - 2 * STANDARD_ERROR
