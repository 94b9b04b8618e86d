"""Serves the review page to a browser on this machine. Needs the `review` extra."""

import contextlib
import json
import os
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from dafast._checks import whole_number
from dafast._extras import needs_extra
from dafast.errors import InfeasibleError, InputError
from dafast.review.console import Console, StaleError
from dafast.review.procedure import Review
from dafast.review.views import Json

with needs_extra("review", "The review page"):
    import uvicorn
    from starlette.applications import Starlette
    from starlette.concurrency import run_in_threadpool
    from starlette.requests import Request
    from starlette.responses import Response
    from starlette.routing import Route
    from starlette.types import ASGIApp

    from dafast.review.guard import Guard

__all__ = ["serve"]

_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_STATUSES: dict[type[Exception], int] = {
    InputError: 400,
    StaleError: 409,
    InfeasibleError: 422,
    OSError: 500,  # a failed save, or TimeoutError
}


def _print_now(line: str) -> None:
    print(line, flush=True)


def serve(
    review: Review,
    *,
    save_path: str | os.PathLike[str],
    port: int = 0,
    open_browser: bool = True,
    announce: Callable[[str], object] = _print_now,
) -> None:
    """Runs the page until Ctrl-C. The operator's decisions are taken on `review` itself.

    Args:
        save_path: where the page's Save writes. Decisions that are unsaved when the server stops
            go to a new file beside it, so that neither they nor the last save are lost.
        port: on 127.0.0.1; 0 takes any that is free.
        open_browser: whether to open the page in the default browser.
        announce: gets each line for the operator, first of all the one with the address.
    """
    server = PageServer(review, save_path, port)
    announce(f"Review at {server.address}")
    announce(f"Save writes {server.console.save_path}. Press Ctrl-C to stop.")
    if open_browser:
        # A browser that runs in the terminal would otherwise block the server that it waits for.
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    try:
        with contextlib.suppress(KeyboardInterrupt), _stopping_on_signals(server):
            server.run()
    finally:
        if server.console.unsaved:
            spare = _unused_name(server.console.save_path)
            review.save(spare)
            announce(f"Unsaved decisions were kept in {spare}")


class PageServer:
    """Listens from the moment it is made, and answers while `run` runs."""

    def __init__(self, review: Review, save_path: str | os.PathLike[str], port: int = 0) -> None:
        if not isinstance(review, Review):
            raise InputError(f"review must be a Review, not {type(review).__name__}")
        if whole_number(port, "port") > 65535:
            raise InputError(f"port must be at most 65535, not {port}")
        self.console = Console(review, save_path)
        target = self.console.save_path
        if target.is_dir() or not target.parent.is_dir():
            raise InputError(f"cannot save to {target}: name a file in a folder that exists")
        try:
            self.socket = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on port {port}: {reason}. Choose another") from None
        # Connections inherit this. Without it, a reply's body waits on the ACK of its headers.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, token = self.socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://127.0.0.1:{port}/?token={token}"
        config = uvicorn.Config(
            Guard(_application(self.console, token), token=token, port=port),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        with self.socket:
            self._server.run([self.socket])

    def stop(self) -> None:
        self._server.should_exit = True


@contextlib.contextmanager
def _stopping_on_signals(server: PageServer) -> Iterator[None]:
    """Makes `kill` and a closed terminal as orderly as Ctrl-C, so that no decision is lost."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    fatal = [
        number
        for name in ("SIGTERM", "SIGHUP")
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL
    ]
    with contextlib.ExitStack() as restore:
        for number in fatal if on_main_thread else ():
            signal.signal(number, lambda *_: server.stop())
            restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _application(console: Console, token: str) -> ASGIApp:
    def file_route(path: str, name: str, content: bytes) -> Route:
        async def endpoint(request: Request) -> Response:
            return Response(content, media_type=_MEDIA_TYPES[Path(name).suffix])

        return Route(path, endpoint)

    def call_route(call: Callable[[Mapping[str, Any]], Json], method: str) -> Route:
        async def endpoint(request: Request) -> Response:
            order = _parsed(await request.body()) if method == "POST" else request.query_params
            if not isinstance(order, Mapping):
                return _reply({"error": "the request must be a JSON object"}, 400)
            return await run_in_threadpool(_answer, console, call, order)

        return Route(f"/{token}/api/{call.__name__}", endpoint, methods=[method])

    # Every file is read now and gets its own route, so no request ever names a path on disk.
    folder = (resources.files("dafast.review") / "static").iterdir()
    files = {f.name: f.read_bytes() for f in folder if Path(f.name).suffix in _MEDIA_TYPES}
    page = files.pop("index.html").replace(b"{token}", token.encode())
    reads = console.scene, console.state, console.point, console.group, console.detection
    return Starlette(
        routes=[
            file_route("/", "index.html", page),
            *(file_route(f"/{token}/{name}", name, content) for name, content in files.items()),
            *(call_route(call, "GET") for call in (*reads, console.export)),
            *(call_route(call, "POST") for call in (console.decide, console.save)),
        ]
    )


def _parsed(body: bytes) -> object:
    try:
        return json.loads(body, parse_int=_bounded_int)
    except (ValueError, RecursionError):
        return None


def _bounded_int(digits: str) -> float:
    return int(digits) if len(digits) < 18 else float(digits)


def _answer(
    console: Console, call: Callable[[Mapping[str, Any]], Json], order: Mapping[str, Any]
) -> Response:
    with console.lock:
        try:
            return _reply(call(order), 200)
        except tuple(_STATUSES) as error:
            status = next(code for kind, code in _STATUSES.items() if isinstance(error, kind))
            return _reply({"error": str(error)}, status)


def _reply(content: Json, status: int) -> Response:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Response(text, status, media_type="application/json")


def _unused_name(path: Path) -> Path:
    spare, count = path.with_stem(f"{path.stem}.unsaved"), 1
    while spare.exists():
        count += 1
        spare = path.with_stem(f"{path.stem}.unsaved-{count}")
    return spare
