"""Write docs/validation.md: python -m scripts.validation"""

import sys
import tempfile

from scripts.validation import hybrid, ismail, refaey, riad, soliman
from scripts.validation.page import prose
from tests.support.server import ROOT, Server

INTRODUCTION = """
    # Validation

    The tables of the five papers that tauplan implements, recomputed through its HTTP API. Each cell reads
    printed / **recomputed**. `python -m scripts.validation` writes this page; every simulation has seed 1.

    Many printed figures cannot be reproduced, and the reason stands above each table. tauplan follows the papers'
    models, not their figures. Its own figures are tested against SciPy, 70-digit quadrature, closed forms and
    simulation, as [contributing.md](contributing.md#tests) lists.

    - Means, variances and coverage are over the simulated tests that gave an estimate. "Lost" is the rest.
    - "Bound" is the variance from the exact information: the least that an unbiased estimator can have.
    - The log-likelihood at a printed estimate comes from the tests' own SciPy likelihood.
"""


def main() -> None:
    blocks = [prose(INTRODUCTION)]
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/tauplan.db") as server:
        for paper in (ismail, riad, soliman, hybrid, refaey):
            print(paper.__doc__, file=sys.stderr)
            blocks += paper.section(server.api)
    (ROOT / "docs/validation.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
