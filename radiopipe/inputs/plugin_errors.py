"""An error in a user's own code is shown with the user's part of its traceback."""

import pickle
import traceback
from collections.abc import Collection
from importlib.metadata import entry_points

from tracker.methods import ENTRY_POINTS


def plugin_traceback(error: BaseException | None, modules: Collection[str] = ()) -> str:
    """Return the traceback from the first frame in a plugin or in `modules` on, or else ""."""
    installed = {entry.module.partition(".")[0] for entry in entry_points(group=ENTRY_POINTS)}
    while error is not None:
        if carried := getattr(error, "plugin_traceback", ""):
            return carried
        frames = error.__traceback__
        while frames is not None:
            module = str(frames.tb_frame.f_globals.get("__name__"))
            is_plugin = module.startswith("radiopipe_plugin_") or module in modules
            if is_plugin or module.partition(".")[0] in installed:
                return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
            frames = frames.tb_next
        error = error.__cause__
    return ""


def portable(error: Exception, modules: Collection[str]) -> Exception:
    """Return a copy for another process, which has no use of its frames but as text."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:  # Not every user's class survives pickling.
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    vars(copy)["plugin_traceback"] = users = plugin_traceback(error, modules)
    copy.add_note(users or "".join(traceback.format_exception(error)))
    return copy
