"""``python -m spatialnb`` is the ``spatialnb`` command."""

from spatialnb.report.command import main

if __name__ == "__main__":
    raise SystemExit(main())
