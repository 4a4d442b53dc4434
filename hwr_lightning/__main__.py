"""`python -m hwr_lightning` is `hwr`."""

from hwr_lightning.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
