"""S-ESN, the paper's method: an ensemble at the knots, kriged to the sites."""

from windecho.methods.networks import Networks


class SEsn(Networks):
    name, title, colour, marker = "s-esn", "S-ESN", "#0072B2", "o"
    tuned_as, priority = name, 4


METHOD = SEsn()
