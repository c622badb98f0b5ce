"""Draw the README's curve from the folder that `make run` writes."""

import metapop
from metapop import report

with metapop.open_results("out/first-comparison") as results:
    ax = report.plot_incidence(results, ["baseline", "reactive"])
    ax.figure.savefig("docs/curve.png", dpi=200)
