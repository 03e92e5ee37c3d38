"""Run the command as ``python -m skqnt``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
