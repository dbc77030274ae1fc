"""One page that shows the latest step, served to this computer alone."""

import json
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np

from channel import InputError
from radiopipe.following.session import Session, plain

_LOOPBACK = "127.0.0.1"
_TRAIL_POINTS, _TRAIL_INTERVAL = 80, 0.09  # s
_IN_A_TRAIL = ("time", "center", "lost", "people")
_POLICY = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'"
_PAGES = {"/": ("view.html", "text/html"), "/view.js": ("view.js", "text/javascript")}


class View:
    """What the page shows of a session. The work is done when the page asks, not at each step."""

    def __init__(self, session: Session, title: str) -> None:
        self._session, self._title = session, title
        self._trail: deque[dict[str, Any]] = deque(maxlen=_TRAIL_POINTS)
        self._latest: dict[str, Any] | None = None

    def show(self, facts: dict[str, Any]) -> None:
        """Take the facts of the latest step."""
        if not self._trail or facts["time"] > self._trail[-1]["time"] + _TRAIL_INTERVAL:
            self._trail.append({name: facts.get(name) for name in _IN_A_TRAIL})
        self._latest = facts

    def state(self) -> dict[str, Any]:
        """Return all that the page draws."""
        session, step = self._session, self._session.live.latest
        names = ("anchors", "names", "link_names", "area", "walls", "inner_walls")
        state = {name: getattr(session.live.scene, name) for name in names}
        state |= {"title": self._title, "simulated": session.live.simulated}
        state |= {"notes": list(session.notes.values()), "available": step and step.available}
        if step:
            ends = np.cumsum(step.detections.count)
            state["paths"] = np.split(step.detections.distance, ends[:-1])
        if step and step.signals:
            distance, response = step.signals.impulse_response()
            state |= {"span": distance[:, [0, -1]], "response": np.abs(response[0])}
        return {**plain(state), "step": self._latest, "trail": list(self._trail)}

    @contextmanager
    def served(self, port: int) -> Iterator[str]:
        """Serve the page on `port`, or with 0 on a free one, and yield its address."""
        state = self.state

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                # Another name for this address could be a foreign site's, which must not read it.
                if self.headers.get("Host", "").partition(":")[0] not in (_LOOPBACK, "localhost"):
                    return self.send_error(HTTPStatus.FORBIDDEN)
                if self.path == "/state":
                    body, kind = json.dumps(state()).encode(), "application/json"
                elif page := _PAGES.get(self.path):
                    body, kind = Path(__file__).with_name(page[0]).read_bytes(), page[1]
                else:
                    return self.send_error(HTTPStatus.NOT_FOUND)
                self.send_response(HTTPStatus.OK)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Content-Security-Policy", _POLICY)
                self.send_header("Cache-Control", "no-store")
                with suppress(ConnectionError):  # The page was closed.
                    self.end_headers()
                    self.wfile.write(body)
                return None

            def log_message(self, *_: object) -> None:
                """Requests are not worth a line."""

        try:
            server = ThreadingHTTPServer((_LOOPBACK, port), Handler)
        except OSError as error:
            raise InputError(f"--port {port}: {error.strerror}; choose another") from error
        with server:
            Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
            try:
                yield f"http://{_LOOPBACK}:{server.server_port}/"
            finally:
                server.shutdown()
