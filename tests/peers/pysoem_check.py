"""Has pysoem, a master that shares nothing with ours, work `dmac emulate`: pysoem_check.py DMAC [CHECK...]"""

import os
import sys


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        from checks import CHECKS
        from rig import make_private_cable

        make_private_cable()
    except (ImportError, OSError) as error:
        print(f"the pysoem check is skipped: {error}")
        sys.exit(1 if "DMAC_NO_SKIPS" in os.environ else 0)
    known = {check.__name__: check for check in CHECKS}
    if unknown := set(sys.argv[2:]) - set(known):
        sys.exit(f"there is no check {unknown.pop()}; choose from {', '.join(known)}")
    for name in sys.argv[2:] or known:
        known[name](sys.argv[1])
        print(f"{name}: ok", flush=True)


if __name__ == "__main__":
    main()
