"""Build, try and test HybridFM. `python build.py --help` lists the commands."""

import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11):
        sys.exit(
            "HybridFM needs Python 3.11, and this is Python %d.%d. Install 3.11 and run build.py with it."
            % sys.version_info[:2]
        )
    from tools.commands import main

    main()
