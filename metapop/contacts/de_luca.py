"""The contact matrices of De Luca et al. (2018), for children (0-18) and adults."""

# Normalised as in equation S1: C_ij = M_ij N / N_j.
NORMALISED = {
    "regular_weekday": [[40.71, 7.84], [7.84, 14.25]],
    "regular_weekend": [[12.51, 6.00], [6.00, 10.85]],
    "holiday_weekday": [[14.02, 7.28], [7.28, 12.29]],
    "holiday_weekend": [[10.89, 7.20], [7.20, 8.59]],
}
