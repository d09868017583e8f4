"""The pictures behind each result's `plot`. Only this package imports matplotlib."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plot() needs matplotlib. Run `pip install matplotlib`.") from error
