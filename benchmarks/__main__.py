"""Every benchmark, or those named. Run it on an idle machine, from the repository's root: python benchmarks [NAME ...]

production needs JAGS and R's rjags, and ccsra needs R's TMB. Each is checked against ours before it is timed.
"""

import importlib
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

NAMES = ("production", "ccsra", "commands", "refits", "simulation", "scaling", "sss_draws")

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1] / "case_studies"))
    warnings.simplefilter("ignore")
    for name in set(sys.argv[1:]) - set(NAMES):
        sys.exit(f'There is no benchmark "{name}". Choose from: {", ".join(NAMES)}.')
    print(f"{platform.platform()}, Python {platform.python_version()}, PyMC {version('pymc')}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        importlib.import_module(name).main()
