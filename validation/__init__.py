"""The papers' experiments. Run one with ``python -m validation.NAME [--full]``."""
