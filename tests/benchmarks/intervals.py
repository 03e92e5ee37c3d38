"""How often 95 % intervals hold the ensemble's value. An argument sets the number of samples."""

import sys

from ..media import MEDIA, coverage
from .timing import print_table

if __name__ == "__main__":
    rows = [["Medium", "Fraction", "Area", "QNT", "β", "Isotropy rejected", "Warned"]]
    for name in MEDIA:
        shares = coverage(name, int(sys.argv[1]) if sys.argv[1:] else 400)
        rows.append([name, *(f"{100 * share:.1f}" for share in shares.values())])
    print_table(rows)
