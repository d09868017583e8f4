"""Progress bars: on a terminal or in a notebook, and only once the work has proved long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

_PATIENCE_SECONDS = 1.5


@contextmanager
def progress_bar(
    show: bool | None, title: str, total: int | None
) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each step."""
    if show is False or (show is None and not someone_is_watching()):
        yield lambda: None
        return
    # In a notebook without widgets, tqdm.auto warns before it falls back to text.
    has_widgets = sys.modules.get("ipywidgets") or find_spec("ipywidgets")
    tqdm = import_module("tqdm.auto" if has_widgets else "tqdm").tqdm

    delay = 0 if show else _PATIENCE_SECONDS
    with tqdm(desc=title, total=total, delay=delay, leave=False, unit="step") as bar:
        yield bar.update


def someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
